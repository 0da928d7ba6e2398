import type { Duration } from "../_internal/duration.ts";
import type { ScheduleOptions } from "./schedule.ts";

/** What a task's function is told. */
export interface TaskContext {
  /** Aborted on a timeout, when `stop()` gives up waiting, and when a replica loses its lease. */
  readonly signal: AbortSignal;
  /** The instant for which this run was scheduled. For `run()`, the time of the call. */
  readonly scheduledAt: Date;
  /** 1 for the first try, 2 for the first retry, and so on. */
  readonly attempt: number;
}

/** The work of a task. It fails by throwing or rejecting. */
export type TaskFunction = (context: TaskContext) => unknown;

/** How a failed run is tried again. */
export interface TaskRetry {
  /** How many tries a run has in all, the first included. */
  attempts: number;
  /** The wait between tries, or a function of the number of tries so far. Default: 1 second. */
  backoff?: Duration | ((attempts: number) => Duration);
}

/** Options of a `Task`. */
export interface TaskOptions extends ScheduleOptions {
  /** How long each attempt may take before it fails and its signal is aborted. 0 is no limit. */
  timeout?: Duration;
  /** What becomes of a run that is due while another is going. Default: `"skip"`. */
  overlap?: "skip" | "queue" | "allow";
  /** Tries a failed run again. By default there is one attempt. */
  retry?: TaskRetry;
  /** Overrides the scheduler's `catchUp` for this task. */
  catchUp?: boolean;
}

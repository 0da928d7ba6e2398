import type { Duration } from "../_internal/duration.ts";
import { registerRunner, Runner } from "./_runner.ts";
import type { ScheduleOptions } from "./schedule.ts";
import type { TaskStatus } from "./status.ts";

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

/** Options of a {@linkcode Task}. */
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

/**
 * A function with a name and a schedule. Add it to a scheduler, or run it by hand.
 *
 * @example
 * ```ts
 * import { Task } from "@waggle/kit/task";
 *
 * const report = new Task("report", "0 30 9 * * MON-FRI", ({ scheduledAt }) => {
 *   console.log("Report for", scheduledAt);
 * }, { timeZone: "Europe/Berlin", timeout: "5m", retry: { attempts: 3, backoff: "10s" } });
 *
 * await report.run();
 * console.log(report.status().runs); // 1
 * ```
 */
export class Task {
  /** The name, which is unique within a scheduler and the same on every replica. */
  readonly name: string;
  /** The schedule, as it was given. */
  readonly spec: string;
  readonly #runner: Runner;

  /** Makes a task. Throws a `TaskError` at once if the spec or an option is wrong. */
  constructor(name: string, spec: string, fn: TaskFunction, options: TaskOptions = {}) {
    this.name = name;
    this.spec = spec;
    this.#runner = new Runner(name, spec, fn, options);
    registerRunner(this, this.#runner);
  }

  /**
   * Runs the task now, even if it is paused, under its `timeout`, `retry` and `overlap`. Resolves
   * to `true` when it has run, or to `false` if it was skipped because another run is going.
   * Rejects with the task's error.
   */
  run(options: { signal?: AbortSignal } = {}): Promise<boolean> {
    return this.#runner.runByHand(options.signal);
  }

  /** A snapshot of the task's state and history in this process. */
  status(): TaskStatus {
    return this.#runner.status();
  }
}

/** What wakes a scheduler: its own timer, or `Deno.cron`. */
export type SchedulerBackend = "timer" | "deno";

/** A run that failed, after all its attempts. */
export interface TaskFailure {
  /** When it failed. */
  readonly at: Date;
  /** What the last attempt threw. */
  readonly error: unknown;
  /** The error's message. */
  readonly message: string;
}

/** A snapshot of a task. The counts are those of this process. */
export interface TaskStatus {
  /** The task's name. */
  name: string;
  /** The task's schedule. */
  spec: string;
  /** The name of the schedule's time zone. */
  timeZone: string;
  /** What wakes the task, once it is in a scheduler. */
  backend: SchedulerBackend | undefined;
  /** Whether its scheduler has paused it. */
  paused: boolean;
  /** Whether a run is going. */
  running: boolean;
  /** The `scheduledAt` of the run that began last. */
  previous: Date | undefined;
  /** When it is due next. Undefined while it is paused, or in no started scheduler. */
  next: Date | undefined;
  /** Runs begun, by schedule or by hand. A run with retries counts once. */
  runs: number;
  /** Runs that failed after all their attempts. */
  failures: number;
  /** Runs left out because of `overlap`, a failed coordinator, or a queue that was dropped. */
  skipped: number;
  /** Slots that passed unseen during a stall or a suspend, apart from the one that ran late. */
  missed: number;
  /** Milliseconds that the last finished run took, retries included. */
  lastDuration: number | undefined;
  /** The latest 100 failures, oldest first. */
  errors: TaskFailure[];
}

/** A snapshot of a scheduler. */
export interface SchedulerStatus {
  /** What wakes the scheduler. */
  backend: SchedulerBackend;
  /** Whether it has been started and not stopped since. */
  started: boolean;
  /** The status of each task, in the order in which they were added. */
  tasks: TaskStatus[];
}

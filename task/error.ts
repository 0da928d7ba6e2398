/**
 * What went wrong, in a form that code can test.
 *
 * - `invalid_spec`: a schedule can't be read, or can never be due.
 * - `invalid_time_zone`: the runtime knows no such zone.
 * - `invalid_argument`: any other argument or option is wrong.
 * - `duplicate_task`, `unknown_task`: a scheduler has, or lacks, a task of that name.
 * - `backend_unavailable`: the `"deno"` backend was asked for where there is no `Deno.cron`.
 * - `timeout`: an attempt took longer than the task's `timeout`.
 * - `stopped`: `stop()` gave up waiting for the run.
 * - `coordinator_failed`: the coordinator failed or did not answer.
 * - `lease_lost`: a running task could not prove to other replicas that it still runs.
 */
export type TaskErrorCode =
  | "invalid_spec"
  | "invalid_time_zone"
  | "invalid_argument"
  | "duplicate_task"
  | "unknown_task"
  | "backend_unavailable"
  | "timeout"
  | "stopped"
  | "coordinator_failed"
  | "lease_lost";

/** An error of schedules, tasks or schedulers. What a task's function throws is never wrapped. */
export class TaskError extends Error {
  /** Always `"TaskError"`. */
  override readonly name = "TaskError";
  /** What went wrong. Stable across versions, unlike the message. */
  readonly code: TaskErrorCode;

  /** Makes an error with a stable `code`. */
  constructor(code: TaskErrorCode, message: string, options?: { cause?: unknown }) {
    super(message, options);
    this.code = code;
  }
}

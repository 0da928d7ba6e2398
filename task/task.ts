import { registerRunner, Runner } from "./_runner.ts";
import type { TaskStatus } from "./status.ts";
import type { TaskFunction, TaskOptions } from "./task_options.ts";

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

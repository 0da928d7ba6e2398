import { Scheduler, type SchedulerStopOptions } from "./scheduler.ts";
import type { Task } from "./task.ts";

let scheduler: Scheduler | undefined;

/** The scheduler behind `addTask`, `startTasks` and `stopTasks`. It has the default options. */
export function globalScheduler(): Scheduler {
  return scheduler ??= new Scheduler();
}

/**
 * Adds a task to the global scheduler, before or after `startTasks`. Throws if the name is taken.
 *
 * @example
 * ```ts
 * import { addTask, startTasks, stopTasks, Task } from "@waggle/kit/task";
 *
 * addTask(new Task("tk1", "0 12 * * * *", () => console.log("tk1")));
 * startTasks();
 * await stopTasks();
 * ```
 */
export function addTask(task: Task): void {
  globalScheduler().add(task);
}

/** Starts the global scheduler. Does nothing if it is started. */
export function startTasks(): void {
  globalScheduler().start();
}

/** Stops the global scheduler, as {@linkcode Scheduler.stop} does. */
export function stopTasks(options?: SchedulerStopOptions): Promise<void> {
  return globalScheduler().stop(options);
}

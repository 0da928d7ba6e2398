/**
 * Scheduled tasks: cron schedules in any time zone, on timers or `Deno.cron`, and once across
 * replicas.
 *
 * @example
 * ```ts
 * import { Scheduler, Task } from "@waggle/kit/task";
 *
 * const scheduler = new Scheduler();
 * scheduler.add(
 *   new Task("report", "0 30 9 * * MON-FRI", () => console.log("Good morning"), {
 *     timeZone: "America/New_York",
 *   }),
 * );
 * scheduler.start();
 * // Later, when the service shuts down:
 * await scheduler.stop();
 * ```
 *
 * @module
 */
export type { Duration } from "../_internal/duration.ts";
export type { Logger } from "../_internal/logger.ts";
export type { Coordinator } from "./coordinator.ts";
export { TaskError, type TaskErrorCode } from "./error.ts";
export { addTask, globalScheduler, startTasks, stopTasks } from "./global.ts";
export { parseSchedule, type Schedule, type ScheduleOptions } from "./schedule.ts";
export { Scheduler, type SchedulerOptions, type SchedulerStopOptions } from "./scheduler.ts";
export type { SchedulerBackend, SchedulerStatus, TaskFailure, TaskStatus } from "./status.ts";
export { Task } from "./task.ts";
export type { TaskContext, TaskFunction, TaskOptions, TaskRetry } from "./task_options.ts";

import type { Duration } from "../_internal/duration.ts";
import { type Logger, quote } from "../_internal/logger.ts";
import { after, untilAborted } from "../_internal/timers.ts";
import { Alarms, denoCron } from "./_deno_cron.ts";
import { Entry, type Services } from "./_entry.ts";
import { choiceOption, durationOption, invalid } from "./_options.ts";
import { Replicas } from "./_replicas.ts";
import type { Run } from "./_run.ts";
import { type Runner, runnerOf } from "./_runner.ts";
import { Timetable } from "./_timetable.ts";
import type { Coordinator } from "./coordinator.ts";
import { TaskError } from "./error.ts";
import type { SchedulerBackend, SchedulerStatus } from "./status.ts";
import type { Task } from "./task.ts";

/** Options of a {@linkcode Scheduler}. */
export interface SchedulerOptions {
  /** `"auto"`, the default, is `"deno"` where `Deno.cron` exists and `"timer"` elsewhere. */
  backend?: "auto" | SchedulerBackend;
  /** A cache that all replicas share, so that each slot runs on one of them only. */
  coordinator?: Coordinator;
  /** Runs a task once at start if its latest slot passed with every replica down. */
  catchUp?: boolean;
  /**
   * How long a replica that died during a run keeps the others from running that task. Default:
   * the time between the task's slots, but at least 3 and at most 30 seconds.
   */
  lease?: Duration;
  /** Where failures and skipped or missed runs are reported. Default: `console`. */
  logger?: Logger;
}

/** Options of {@linkcode Scheduler.stop}. */
export interface SchedulerStopOptions {
  /** How long to wait for running tasks before aborting them. Default: 30 seconds. */
  timeout?: Duration;
  /** Ends that wait early. */
  signal?: AbortSignal;
}

const STOP_TIMEOUT = 30_000;
const MIN_LEASE = 100;

/**
 * Runs tasks when they are due. While a task is waiting for its time, it keeps the process alive.
 *
 * @example
 * ```ts
 * import { Scheduler, Task } from "@waggle/kit/task";
 *
 * const scheduler = new Scheduler();
 * scheduler.add(new Task("clean up", "0 0 3 * * *", () => console.log("Cleaning up")));
 * scheduler.start();
 * console.log(scheduler.status().tasks[0]?.next);
 * await scheduler.stop({ timeout: "10s" });
 * ```
 */
export class Scheduler {
  readonly #choice: "auto" | SchedulerBackend;
  readonly #catchUp: boolean;
  readonly #services: Services;
  readonly #tasks = new Map<string, { task: Task; entry: Entry }>();
  /** Runs of tasks that have been removed since. */
  readonly #orphans = new Set<Run>();
  /** The last slot of each removed task, should it come back after the clock was set back. */
  readonly #lastSlots = new WeakMap<Runner, number>();
  #alarms: Alarms | undefined;
  #started = false;

  /** Makes a scheduler that has no tasks and is not started. */
  constructor(options: SchedulerOptions = {}) {
    const { backend = "auto", coordinator, catchUp = false, lease, logger = console } = options;
    choiceOption("The scheduler's backend", backend, ["auto", "timer", "deno"]);
    if (backend === "deno" && !denoCron()) {
      throw new TaskError(
        "backend_unavailable",
        'There is no Deno.cron here: run Deno with --unstable-cron, or use the backend "auto"',
      );
    }
    if (coordinator !== undefined && typeof coordinator?.set !== "function") {
      throw invalid(
        "The scheduler's coordinator",
        coordinator,
        "pass a cache (is an await missing?)",
      );
    }
    const leaseTime = lease === undefined
      ? undefined
      : Math.ceil(durationOption("The scheduler's lease", lease, MIN_LEASE));
    const replicas = coordinator && new Replicas(coordinator, leaseTime);
    this.#choice = backend;
    this.#catchUp = catchUp;
    this.#services = { timetable: new Timetable(), logger, replicas };
  }

  /** Adds a task, before or after `start`. Throws if the name is taken. */
  add(task: Task): void {
    const runner = runnerOf(task);
    if (this.#tasks.has(runner.name)) {
      throw new TaskError(
        "duplicate_task",
        `There is already a task named ${quote(runner.name)}: remove it first, or use another name`,
      );
    }
    const entry = new Entry(runner, this.#services, this.#backend());
    entry.doneUntil = this.#lastSlots.get(runner) ?? -Infinity;
    runner.placement = entry;
    this.#tasks.set(runner.name, { task, entry });
    if (this.#started) this.#launch([entry]);
  }

  /** Removes a task, and tells whether there was one. A run that is going may finish. */
  remove(name: string): boolean {
    const entry = this.#tasks.get(name)?.entry;
    if (!entry) return false;
    this.#tasks.delete(name);
    this.#alarms?.remove(entry);
    entry.stop();
    this.#lastSlots.set(entry.runner, entry.doneUntil);
    if (entry.runner.placement === entry) entry.runner.placement = undefined;
    for (const run of entry.runs) {
      this.#orphans.add(run);
      void run.finished.then(() => this.#orphans.delete(run));
    }
    return true;
  }

  /** Leaves out a task's slots on this replica until `resume`. A run that is going may finish. */
  pause(name: string): void {
    this.#entry(name).pause();
  }

  /** Lets a paused task run again, from its next slot on. */
  resume(name: string): void {
    this.#entry(name).resume();
  }

  /** The tasks, in the order in which they were added. */
  tasks(): Task[] {
    return [...this.#tasks.values()].map(({ task }) => task);
  }

  /** A snapshot of the scheduler and of each task. */
  status(): SchedulerStatus {
    const tasks = this.tasks().map((task) => task.status());
    return { backend: this.#backend(), started: this.#started, tasks };
  }

  /** Starts running tasks; does nothing if started. `Deno.cron` jobs exist when this returns. */
  start(): void {
    if (this.#started) return;
    this.#started = true;
    const { timetable, logger } = this.#services;
    const cron = this.#choice === "timer" ? undefined : denoCron();
    this.#alarms = cron && new Alarms(cron, timetable, logger, { asked: this.#choice === "deno" });
    this.#launch(this.#entries());
  }

  /**
   * Starts no more runs, drops queued runs and retries, and waits for those that are going. After
   * the timeout it aborts their signals and resolves. No timer is left, and `start` works again.
   */
  async stop({ timeout = STOP_TIMEOUT, signal }: SchedulerStopOptions = {}): Promise<void> {
    const patience = durationOption("The timeout of stop()", timeout);
    const entries = this.#entries();
    this.#started = false;
    this.#alarms?.close();
    this.#alarms = undefined;
    for (const entry of entries) entry.stop();

    const pools = [this.#orphans, ...entries.map((entry) => entry.runs)];
    const runs = new Set(pools.flatMap((pool) => [...pool]));
    if (runs.size === 0) return;
    await waitForRuns(runs, patience, signal);
    // What still ignores its signal is given up: a later stop should not wait for it again.
    for (const pool of pools) for (const run of pool) if (runs.has(run)) pool.delete(run);
  }

  /** The same as `stop()`. */
  close(): Promise<void> {
    return this.stop();
  }

  /** Stops the scheduler at the end of an `await using` block. */
  [Symbol.asyncDispose](): Promise<void> {
    return this.stop();
  }

  #launch(entries: Entry[]): void {
    const now = Date.now();
    for (const entry of entries) entry.backend = "timer";
    this.#alarms?.add(entries);
    const scope = this.#alarms?.timerScope ?? "all";
    for (const entry of entries) {
      entry.start(now, entry.backend === "deno" ? scope : "all");
      if (entry.runner.catchUp ?? this.#catchUp) entry.catchUp(now);
    }
  }

  #backend(): SchedulerBackend {
    const onDeno = this.#started ? this.#alarms : this.#choice !== "timer" && denoCron();
    return onDeno ? "deno" : "timer";
  }

  #entries(): Entry[] {
    return [...this.#tasks.values()].map(({ entry }) => entry);
  }

  #entry(name: string): Entry {
    const entry = this.#tasks.get(name)?.entry;
    if (entry) return entry;
    throw new TaskError(
      "unknown_task",
      `There is no task named ${quote(String(name))}: add it first`,
    );
  }
}

/** Waits for the runs to finish, and aborts those that have not when patience runs out. */
async function waitForRuns(runs: Set<Run>, patience: number, signal?: AbortSignal): Promise<void> {
  const unfinished = new Set(runs);
  let cancel = (): void => {};
  const ended = new Promise((resolve) => {
    cancel = after(patience, () => resolve(undefined));
    Promise.all([...runs].map((run) => run.finished.then(() => unfinished.delete(run)))).then(
      resolve,
    );
  });
  await untilAborted(ended, signal).catch(() => {});
  cancel();
  for (const run of unfinished) {
    run.abort(new TaskError("stopped", "The scheduler stopped and waited no longer for this run"));
    run.lease?.abandon();
  }
  await Promise.all([...runs].map((run) => run.decided));
}

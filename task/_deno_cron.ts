// Deno.cron as an alarm clock: it says in which minutes to be awake; the timetable does the rest.
import { optionalEnv } from "../_internal/runtime.ts";
import { after, sleep } from "../_internal/timers.ts";
import type { ScheduledTask } from "./_scheduled_task.ts";
import type { Slots } from "./_slots.ts";
import type { TimeZone } from "./_time_zone.ts";
import {
  type Cover,
  EVERY_MINUTE,
  intervalCover,
  merge,
  MINUTE,
  nearestMinute,
  startOfMinute,
  toDenoCron,
  utcCover,
  wakeUps,
} from "./_utc_cover.ts";
import { log } from "./error.ts";

type DenoCron = (
  name: string,
  schedule: string,
  options: { backoffSchedule: number[]; signal: AbortSignal },
  handler: () => Promise<void>,
) => Promise<void> | void;

/** Tasks that are to share a job. */
interface Group {
  readonly cover: Cover;
  readonly tasks: ScheduledTask[];
}

/**
 * Deploy's free plan takes 10 jobs, and a job there can't be changed or removed. So the tenth is
 * kept for "* * * * *", which can wake whatever task is added later.
 */
const MAX_NARROW_JOBS = 9;
const EVERY_MINUTE_SCHEDULE = "* * * * *";
/** Learning a zone's clock changes takes 10 ms. Tasks in further zones are woken every minute. */
const MAX_ZONES = 16;
/** How long Deno may need, after a handler returns, to be ready for the next minute's call. */
const REARM_TIME = 50;
/** How long jobs that outlive `stop` stay open for a new `start`, before they let the process exit. */
const RESTART_TIME = 3000;
/** The minutes between the calls in which Deploy looks for slots to recover. */
const RECOVERY_STEPS = [60, 30, 15, 10, 5, 2];

const jobsByCron = new WeakMap<DenoCron, CronJobs>();

/** The jobs of this process, where there is a `Deno.cron`. */
export function cronJobs(): CronJobs | undefined {
  const cron = (globalThis as { Deno?: { cron?: DenoCron } }).Deno?.cron;
  if (cron && !jobsByCron.has(cron)) jobsByCron.set(cron, new CronJobs(cron));
  return cron && jobsByCron.get(cron);
}

/** Shares out the tasks of all schedulers among at most ten jobs. */
export class CronJobs {
  readonly #cron: DenoCron;
  /** By schedule. */
  readonly #jobs = new Map<string, Job>();
  readonly #schedulers = new Set<object>();
  #cancelClosing: (() => void) | undefined;

  constructor(cron: DenoCron) {
    this.#cron = cron;
  }

  get onDeploy(): boolean {
    return Boolean(optionalEnv("DENO_DEPLOYMENT_ID"));
  }

  /** A scheduler has started. */
  join(scheduler: object): void {
    this.#schedulers.add(scheduler);
    this.#cancelClosing?.();
  }

  /** A scheduler has stopped, and has removed its tasks. */
  leave(scheduler: object): void {
    this.#schedulers.delete(scheduler);
    const open = [...this.#jobs.values()].filter((job) => job.keepsProcessAlive);
    // Deploy itself sets DENO_DEPLOY too. It ends its instances, and would not take a job twice.
    // Where only DENO_DEPLOYMENT_ID is set, as in some containers, the process must be able to exit.
    if (this.#schedulers.size > 0 || open.length === 0 || optionalEnv("DENO_DEPLOY")) return;
    this.#cancelClosing?.();
    const close = (): void => open.forEach((job) => job.keepsProcessAlive && job.close());
    this.#cancelClosing = after(RESTART_TIME, close, { keepAlive: false });
  }

  /** Finds or registers a job for each task, and sets the `backend` that each ends up with. */
  add(tasks: ScheduledTask[]): void {
    // A call does not say which minute it is for, so the fewer minutes a task's job has, the later
    // a call can be and still be understood. Tasks with different minutes share only if they must.
    const homeless: Group[] = [];
    for (const [schedule, group] of groupByCover(tasks, this.onDeploy)) {
      if (this.#jobs.has(schedule) || schedule === EVERY_MINUTE_SCHEDULE) this.#place(group);
      else homeless.push(group);
    }
    const room = MAX_NARROW_JOBS - this.#jobs.size + Number(this.#jobs.has(EVERY_MINUTE_SCHEDULE));
    if (room > 0) return mergeDownTo(room, homeless).forEach((group) => this.#place(group));
    for (const { cover, tasks } of homeless) this.#place({ cover: this.#narrowest(cover), tasks });
  }

  remove(task: ScheduledTask): void {
    for (const [schedule, job] of this.#jobs) {
      if (!job.remove(task) || job.tasks.size > 0 || this.onDeploy) continue;
      job.close();
      this.#jobs.delete(schedule);
    }
  }

  /** The cover of the job that has all these minutes and the fewest others. */
  #narrowest(needed: Cover): Cover {
    let best = EVERY_MINUTE;
    for (const { cover } of this.#jobs.values()) {
      const size = wakeUps(cover);
      if (size < wakeUps(best) && wakeUps(merge(cover, needed)) === size) best = cover;
    }
    return best;
  }

  #place({ cover, tasks }: Group): void {
    const schedule = toDenoCron(cover);
    const job = this.#jobs.get(schedule) ?? new Job(this.#cron, this.#nameFor(tasks[0]), cover);
    if (job.add(tasks)) this.#jobs.set(schedule, job);
  }

  /** A name that Deno takes. Deploy calls jobs by name, so all instances must arrive at the same. */
  #nameFor({ core }: ScheduledTask): string {
    const taken = [...this.#jobs.values()].map((job) => job.name);
    const base = `waggle ${core.name.replace(/[^\w -]+/g, "_").slice(0, 48)}`.trim();
    let name = base;
    for (let count = 2; taken.includes(name); count++) name = `${base} ${count}`;
    return name;
  }
}

/** The tasks by the schedule that each would have for itself. */
function groupByCover(tasks: ScheduledTask[], onDeploy: boolean): Map<string, Group> {
  const now = Date.now();
  const groups = new Map<string, Group>();
  const covers = new Map<Slots, Cover>();
  const zones = new Set<TimeZone>();
  for (const task of tasks) {
    const { slots, recover } = task.core;
    if (zones.size < MAX_ZONES) zones.add(slots.zone);
    let cover = covers.get(slots) ?? (zones.has(slots.zone) ? utcCover(slots, now) : EVERY_MINUTE);
    covers.set(slots, cover);
    // Deploy has no timers, so only a call can wake an instance to recover a slot.
    if (onDeploy && recover !== undefined) {
      const step = RECOVERY_STEPS.find((minutes) => minutes * MINUTE <= recover / 6) ?? 1;
      cover = merge(cover, intervalCover(step * MINUTE));
    }
    const schedule = toDenoCron(cover);
    if (!groups.has(schedule)) groups.set(schedule, { cover, tasks: [] });
    groups.get(schedule)?.tasks.push(task);
  }
  return groups;
}

/** Merges groups until `count` are left, each time the two of which the rarer gains least. */
function mergeDownTo(count: number, groups: Group[]): Group[] {
  const kept: Group[] = [];
  for (const group of groups) {
    if (kept.push(group) <= count) continue;
    const sizes = kept.map(({ cover }) => wakeUps(cover));
    let best = { cost: Infinity, a: 0, b: 1 };
    for (let a = 0; a < count; a++) {
      for (let b = a + 1; b <= count; b++) {
        const cost = wakeUps(merge(kept[a].cover, kept[b].cover)) - Math.min(sizes[a], sizes[b]);
        if (cost < best.cost) best = { cost, a, b };
      }
    }
    const [{ cover, tasks }] = kept.splice(best.b, 1);
    const into = kept[best.a];
    kept[best.a] = { cover: merge(into.cover, cover), tasks: into.tasks.concat(tasks) };
  }
  return kept;
}

/** One Deno.cron job, and the tasks that it wakes. */
class Job {
  readonly name: string;
  readonly cover: Cover;
  readonly tasks = new Set<ScheduledTask>();
  /** Deno's promise for a job is pending for as long as the job holds the process open. */
  keepsProcessAlive = false;
  readonly #cron: DenoCron;
  #registration: AbortController | undefined;
  /** Ends the handler's wait for a slot when a task leaves. */
  #wait = new AbortController();
  #callsGoing = 0;
  /** The latest minute for which this process was called. */
  #called = -Infinity;
  /** The minute before that one, if it is the only one for which no call is known. */
  #passedOver: number | undefined;

  constructor(cron: DenoCron, name: string, cover: Cover) {
    this.#cron = cron;
    this.name = name;
    this.cover = cover;
  }

  /** Takes on the tasks, and tells whether Deno.cron has the job. */
  add(tasks: ScheduledTask[]): boolean {
    try {
      this.#registration ??= this.#register();
    } catch (error) {
      for (const { logger, core } of tasks) {
        log(logger, "error", `${core.label} uses a timer, as Deno.cron refused`, error);
      }
      return false;
    }
    for (const task of tasks) {
      this.tasks.add(task);
      task.backend = "deno";
      task.inHandler = this.#callsGoing > 0;
    }
    return true;
  }

  remove(task: ScheduledTask): boolean {
    if (!this.tasks.delete(task)) return false;
    if (this.#callsGoing > 0) {
      this.#wait.abort();
      this.#wait = new AbortController();
    }
    return true;
  }

  close(): void {
    this.#registration?.abort();
  }

  #register(): AbortController {
    const controller = new AbortController();
    const { signal } = controller;
    // Tasks have their own `retry`: Deno must not add five more.
    const options = { backoffSchedule: [], signal };
    const job = this.#cron(this.name, toDenoCron(this.cover), options, () => this.#handle());
    this.keepsProcessAlive = true;
    void Promise.resolve(job).catch((error) => {
      const text = `Deno.cron gave up the job "${this.name}"`;
      const loggers = new Set([...this.tasks].map((task) => task.logger));
      if (!signal.aborted) { for (const logger of loggers) log(logger, "error", text, error); }
    }).then(() => {
      this.keepsProcessAlive = false;
      // Only now is it certain that closing removed the job, and that its name is free again.
      if (!signal.aborted) return;
      this.#registration = undefined;
      if (this.tasks.size > 0) this.add([...this.tasks]);
    });
    return controller;
  }

  /** The handler. It waits for its minute's work, as Deploy may stop the instance afterwards. */
  async #handle(): Promise<void> {
    const minute = this.#minuteCalledFor(Date.now());
    // A second call for one minute shows that one of the two was a late call for an earlier one.
    const late = minute === this.#called ? this.#passedOver : undefined;
    this.#noteCall(minute);
    this.#callsGoing++;
    const served = new Set(this.tasks);
    for (const task of served) task.wake(minute);
    if (late !== undefined) { for (const task of served) task.wakeLate(late); }

    while (true) {
      const tasks = [...this.tasks];
      for (const task of tasks) served.add(task);
      for (const timetable of new Set(tasks.map((task) => task.timetable))) timetable.fireDue();
      const work = [...served].flatMap((task) => task.work());
      if (work.length > 0) {
        await Promise.all(work);
        continue;
      }
      // Deno skips the calls that fall due while a handler is going, so this one serves them too.
      const end = Math.max(minute, startOfMinute(Date.now() + REARM_TIME)) + MINUTE;
      const next = tasks.reduce((first, task) => Math.min(first, task.nextSlot() ?? first), end);
      if (next >= end) break;
      await sleep(Math.min(next - Date.now(), MINUTE), this.#wait.signal).catch(() => {});
    }
    if (--this.#callsGoing === 0) { for (const task of this.tasks) task.sleep(); }

    // Deploy's dashboard shows whether the handler threw.
    const failures = [...served].flatMap((task) => task.failure ?? []);
    for (const task of served) task.failure = undefined;
    if (failures.length === 0) return;
    const errors = failures.map(({ error, message }) => error ?? new Error(message));
    throw new AggregateError(errors, failures.map(({ message }) => message).join("; "));
  }

  /** The job's latest minute, however long ago, unless its next one is so near that this is early. */
  #minuteCalledFor(now: number): number {
    const latest = nearestMinute(this.cover, startOfMinute(now), -1);
    const next = nearestMinute(this.cover, startOfMinute(now) + MINUTE, 1);
    // Calls are late more often than early, unless the latest minute has had its call.
    const earliest = Math.min((next - latest) / (latest === this.#called ? 2 : 6), MINUTE);
    return next - now <= earliest ? next : latest;
  }

  #noteCall(minute: number): void {
    const before = (time: number): number => nearestMinute(this.cover, time - MINUTE, -1);
    const previous = before(minute);
    const isOnlyGap = this.#called === -Infinity || this.#called === before(previous);
    this.#passedOver = isOnlyGap ? previous : undefined;
    this.#called = minute;
  }
}

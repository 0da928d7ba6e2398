// Deno.cron as an alarm clock: it says in which minutes to be awake; the timetable does the rest.
import type { Logger } from "../_internal/logger.ts";
import { optionalEnv } from "../_internal/runtime.ts";
import { sleep } from "../_internal/timers.ts";
import type { Entry, TimerScope } from "./_entry.ts";
import { log } from "./_log.ts";
import type { Slots } from "./_slots.ts";
import type { Timetable } from "./_timetable.ts";
import {
  type Cover,
  holds,
  merge,
  MINUTE,
  startOfMinute,
  toDenoCron,
  utcCover,
  wakeUps,
} from "./_utc_cover.ts";

type DenoCron = (
  name: string,
  schedule: string,
  options: { backoffSchedule: number[]; signal: AbortSignal },
  handler: () => Promise<void>,
) => Promise<void> | void;

/** One Deno.cron job, and the tasks that it wakes. */
interface Alarm {
  cover: Cover;
  readonly entries: Set<Entry>;
  registered?: { name: string; schedule: string; cover: Cover; controller: AbortController };
  /** How many calls of its handler are going. */
  ringing: number;
}

/** Deno takes about 100 jobs in a process, and Deploy's free plan takes 10. */
const MAX_ALARMS = 10;
/** How early or late, by this machine's clock, a handler may be called for its minute. */
const MAX_EARLY = 1000;
const MAX_LATE = 5 * MINUTE;
/** How long Deno may need, after a handler returns, to be ready for the next minute's alarm. */
const REARM_TIME = 50;

const namesInUse = new Set<string>();

/** `Deno.cron`, where there is one. */
export function denoCron(): DenoCron | undefined {
  return (globalThis as { Deno?: { cron?: DenoCron } }).Deno?.cron;
}

/** The Deno.cron jobs of one scheduler, from a `start` to the next `stop`. */
export class Alarms {
  /** What the timer does for the tasks between their alarms. */
  readonly timerScope: TimerScope;
  readonly #cron: DenoCron;
  readonly #timetable: Timetable;
  readonly #logger: Logger;
  readonly #alarms = new Set<Alarm>();
  readonly #alarmBySlots = new WeakMap<Slots, Alarm>();

  constructor(cron: DenoCron, timetable: Timetable, logger: Logger, { asked }: { asked: boolean }) {
    // Deploy runs many instances and calls the handler in one, so the others must not act by
    // themselves. Elsewhere the minute of `start()` has no alarm left, and where Deno.cron was not
    // asked for, turning it on should not break fake timers or the noticing of a suspend.
    if (optionalEnv("DENO_DEPLOYMENT_ID")) this.timerScope = "none";
    else this.timerScope = asked ? "this minute" : "all";
    this.#cron = cron;
    this.#timetable = timetable;
    this.#logger = logger;
  }

  /** Registers alarms for the entries, and sets the `backend` that each ends up with. */
  add(entries: Entry[]): void {
    const newcomers = new Map<Alarm, Entry[]>();
    for (const entry of entries) {
      const alarm = this.#alarmFor(entry.runner.slots);
      alarm.entries.add(entry);
      entry.backend = "deno";
      entry.inHandler = alarm.ringing > 0;
      if (!newcomers.has(alarm)) newcomers.set(alarm, []);
      newcomers.get(alarm)?.push(entry);
    }
    for (const [alarm, added] of newcomers) {
      try {
        this.#register(alarm);
      } catch (error) {
        alarm.cover = alarm.registered?.cover ?? alarm.cover;
        for (const entry of added) {
          this.#alarmBySlots.delete(entry.runner.slots);
          this.remove(entry);
          entry.backend = "timer";
          log(
            this.#logger,
            "error",
            `${entry.runner.label} uses a timer, as Deno.cron refused`,
            error,
          );
        }
      }
    }
  }

  remove(entry: Entry): void {
    for (const alarm of this.#alarms) {
      if (!alarm.entries.delete(entry) || alarm.entries.size > 0) continue;
      // Deploy would take no new job in its place, should the task come back.
      if (this.timerScope === "none" && alarm.registered) continue;
      unregister(alarm);
      this.#alarms.delete(alarm);
    }
  }

  close(): void {
    for (const alarm of this.#alarms) {
      unregister(alarm);
      alarm.entries.clear();
    }
    this.#alarms.clear();
  }

  /** The alarm that can take on these slots for the fewest added wake-ups. */
  #alarmFor(slots: Slots): Alarm {
    const known = this.#alarmBySlots.get(slots);
    if (known && this.#alarms.has(known)) return known;
    const cover = utcCover(slots, Date.now());
    let best: Alarm = { cover, entries: new Set(), ringing: 0 };
    let leastAdded = Infinity;
    for (const alarm of this.#alarms) {
      const added = wakeUps(merge(alarm.cover, cover)) - wakeUps(alarm.cover);
      // While there is room, share only an alarm that needs no change.
      if (added >= leastAdded || (added > 0 && this.#alarms.size < MAX_ALARMS)) continue;
      [best, leastAdded] = [alarm, added];
    }
    best.cover = merge(best.cover, cover);
    this.#alarms.add(best);
    this.#alarmBySlots.set(slots, best);
    return best;
  }

  #register(alarm: Alarm): void {
    const { cover } = alarm;
    const schedule = toDenoCron(cover);
    if (alarm.registered?.schedule === schedule) return;
    const [first] = alarm.entries;
    const name = jobName(first?.runner.name ?? "");
    const controller = new AbortController();
    const { signal } = controller;
    // Tasks have their own `retry`: Deno must not add five more.
    const job = this.#cron(
      name,
      schedule,
      { backoffSchedule: [], signal },
      () => this.#ring(alarm, signal),
    );
    Promise.resolve(job).catch((error) => {
      if (!signal.aborted) log(this.#logger, "error", `Deno.cron gave up the job "${name}"`, error);
    });
    unregister(alarm);
    namesInUse.add(name);
    alarm.registered = { name, schedule, cover, controller };
  }

  /** The handler. It waits for its minute's work, as Deploy may stop the instance afterwards. */
  async #ring(alarm: Alarm, signal: AbortSignal): Promise<void> {
    if (signal.aborted) return;
    const minute = minuteRungFor(alarm.cover);
    alarm.ringing++;
    for (const entry of alarm.entries) entry.wake(minute);
    this.#timetable.fireDue();

    while (true) {
      const entries = [...alarm.entries];
      const runs = entries.flatMap((entry) => [...entry.runs].filter((run) => !run.isDecided));
      if (runs.length > 0) {
        await Promise.all(runs.map((run) => run.decided));
        continue;
      }
      // Deno skips the alarms that fall due while a handler is going, so this one serves them too.
      const end = Math.max(minute, startOfMinute(Date.now() + REARM_TIME)) + MINUTE;
      const next = entries.reduce(
        (first, entry) => Math.min(first, entry.nextSlot() ?? first),
        end,
      );
      if (next >= end || signal.aborted) break;
      await sleep(Math.min(next - Date.now(), MINUTE), signal).catch(() => {});
      this.#timetable.fireDue();
    }
    if (--alarm.ringing === 0) {
      for (const entry of alarm.entries) entry.sleep();
    }
  }
}

function unregister(alarm: Alarm): void {
  if (!alarm.registered) return;
  alarm.registered.controller.abort();
  namesInUse.delete(alarm.registered.name);
}

/** A name that Deno takes. Deploy calls jobs by name, so all instances must arrive at the same. */
function jobName(taskName: string): string {
  const base = `waggle ${taskName.replace(/[^\w -]+/g, "_").slice(0, 48)}`.trim();
  let name = base;
  for (let count = 2; namesInUse.has(name); count++) name = `${base} ${count}`;
  return name;
}

/** A handler is not told its minute, and a cold start may have used it up. */
function minuteRungFor(cover: Cover): number {
  const now = Date.now();
  for (let minute = startOfMinute(now + MAX_EARLY); minute >= now - MAX_LATE; minute -= MINUTE) {
    if (holds(cover, minute)) return minute;
  }
  return startOfMinute(now);
}

// The instants ("slots") at which a spec is due, in milliseconds since the epoch.
import { toMilliseconds } from "../_internal/duration.ts";
import { type Fields, invalidSpec, parseFields } from "./_fields.ts";
import { stretches, type TimeZone, timeZone } from "./_time_zone.ts";
import { DAY, WallClock } from "./_wall_clock.ts";
import { TaskError } from "./error.ts";

export type Slots = CronSlots | IntervalSlots;

const MAX_SPEC_LENGTH = 1000;
const MAX_INTERVAL = 36_500 * DAY * 1000;
const MAX_REMEMBERED = 1000;
/** Longer than any jump of a clock, the largest being a whole day. */
const REACH = DAY + 2 * 3600;
/** Where the search gives up, for a line whose only times are skipped by a clock change. */
const NEVER = 400 * 365 * DAY;

const DESCRIPTORS = new Map([
  ["@hourly", "0 0 * * * *"],
  ["@daily", "0 0 0 * * *"],
  ["@midnight", "0 0 0 * * *"],
  ["@weekly", "0 0 0 * * 0"],
  ["@monthly", "0 0 0 1 * *"],
  ["@yearly", "0 0 0 1 1 *"],
  ["@annually", "0 0 0 1 1 *"],
]);

/** The slots of `@every`: the multiples of an interval. */
export class IntervalSlots {
  readonly interval: number;
  readonly zone: TimeZone;

  constructor(interval: number, zone: TimeZone) {
    this.interval = interval;
    this.zone = zone;
  }

  /** The first slot that is later than `from`. */
  next(from: number): number {
    return (Math.floor(from / this.interval) + 1) * this.interval;
  }

  /** How many slots are later than `from` and no later than `to`. */
  count(from: number, to: number): number {
    return Math.floor(to / this.interval) - Math.floor(from / this.interval);
  }
}

/** The slots of a cron line in a time zone. Inside, times are in seconds. */
export class CronSlots {
  readonly fields: Fields;
  readonly zone: TimeZone;
  readonly clock: WallClock;

  constructor(fields: Fields, zone: TimeZone) {
    this.fields = fields;
    this.zone = zone;
    this.clock = new WallClock(fields);
  }

  /** The first slot that is later than `from`. */
  next(from: number): number {
    let instant = Math.floor(from / 1000) + 1;
    for (const limit = instant + NEVER; instant < limit;) {
      const candidate = this.#firstAtSameOffset(instant);
      const horizon = Math.min(candidate, instant + REACH);
      const change = this.zone.changeBetween(instant, horizon);
      if (!change && horizon === candidate) return candidate * 1000;
      // A change that is far from both ends can't bring a slot between them: leap over those.
      instant = change ? change.at : Math.max(horizon, candidate - REACH);
    }
    return instant * 1000;
  }

  /** How many slots are later than `from` and no later than `to`. */
  count(from: number, to: number): number {
    let count = 0;
    const all = stretches(this.zone, Math.floor(from / 1000) + 1, Math.floor(to / 1000) + 1);
    for (const { start, end, offset } of all) {
      // A clock change bears only on where a stretch's slots begin.
      const first = this.#firstAtSameOffset(start);
      if (first < end) count += 1 + this.clock.count(first + 1 + offset, end + offset);
    }
    return count;
  }

  /** The first slot from `instant` on, supposing that the clocks don't change again. */
  #firstAtSameOffset(instant: number): number {
    const offset = this.zone.offsetAt(instant);
    let wall = instant + offset;
    const change = this.fields.followsClock
      ? undefined
      : this.zone.changeBetween(instant - REACH, instant);
    if (change) {
      // Carrying on from the last reading before the change takes in the skipped times after a
      // jump forward, and leaves out the repeated ones after a jump back.
      const lastReading = change.at + change.before;
      if (change.at === instant || lastReading > wall) wall = lastReading;
    }
    return Math.max(instant, this.clock.firstFrom(wall) - offset);
  }
}

/** The last slot that is no later than `now`. */
export function latestSlot(slots: Slots, now: number): number {
  let span = 1000;
  while (slots.next(now - span) > now) span *= 2;
  // The slot is the earliest time whose next slot lies after `now`.
  let low = now - span;
  let high = now;
  while (high - low > 1) {
    const middle = Math.floor((low + high) / 2);
    if (slots.next(middle) > now) high = middle;
    else low = middle;
  }
  return high;
}

// Slots never change, so thousands of tasks with one spec can share them.
const remembered = new Map<string, Slots>();

/** Reads any spec. Throws a `TaskError` if it is wrong or can never be due. */
export function parseSlots(spec: string, zoneName: string | undefined): Slots {
  if (typeof spec !== "string") {
    throw new TaskError("invalid_spec", 'A schedule must be text, such as "0 30 9 * * MON-FRI"');
  }
  if (spec.length > MAX_SPEC_LENGTH) {
    throw invalidSpec(spec, `it is longer than ${MAX_SPEC_LENGTH} characters`);
  }
  const zone = timeZone(zoneName);
  const key = `${zone.name} ${spec}`;
  let slots = remembered.get(key);
  if (slots?.zone !== zone) {
    slots = readSpec(spec.trim(), zone);
    if (remembered.size >= MAX_REMEMBERED) remembered.clear();
    remembered.set(key, slots);
  }
  return slots;
}

function readSpec(spec: string, zone: TimeZone): Slots {
  if (/^@every(\s|$)/i.test(spec)) return new IntervalSlots(readInterval(spec), zone);
  const line = spec.startsWith("@") ? DESCRIPTORS.get(spec.toLowerCase()) : spec;
  if (line === undefined) {
    throw invalidSpec(spec, `use one of ${[...DESCRIPTORS.keys()].join(", ")} or "@every 90s"`);
  }
  const slots = new CronSlots(parseFields(line), zone);
  if (slots.clock.calendar.isEmpty()) throw invalidSpec(spec, whyNeverDue(slots.fields));
  const now = Date.now();
  if (slots.next(now) - now >= NEVER * 1000) {
    throw invalidSpec(spec, `it is never due. The clocks of ${zone.name} skip all of its times.`);
  }
  return slots;
}

function readInterval(spec: string): number {
  // A bare number would be milliseconds, where its writer probably means seconds.
  const interval = /[a-z]$/.test(spec) ? toMilliseconds(spec.slice("@every".length)) : NaN;
  if (Number.isInteger(interval) && interval >= 1 && interval <= MAX_INTERVAL) return interval;
  throw invalidSpec(
    spec,
    '@every takes whole milliseconds from 1ms to 36500d, written with a unit: "90s", "1h30m"',
  );
}

function whyNeverDue({ days, months }: Fields): string {
  const longest = Math.max(
    ...months.map((month) => new Date(Date.UTC(2000, month, 0)).getUTCDate()),
  );
  return days.every((day) => day > longest)
    ? `it is never due. In month ${months.join(",")} the day of month field takes 1-${longest} ` +
      "of its usual 1-31; L is the last day of any month."
    : "it is never due. No date matches both the day of month and the day of week field.";
}

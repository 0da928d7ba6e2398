// Works out a five-field UTC schedule that holds every minute in which a task can be due.
import { Calendar, type DateFields, weekdayOf } from "./_calendar.ts";
import { type CronSlots, IntervalSlots, type Slots } from "./_slots.ts";
import { stretches } from "./_time_zone.ts";
import { DAY } from "./_wall_clock.ts";

const SIZES = { minutes: 60, hours: 24, days: 31, months: 12, weekdays: 7 };
const FIELDS = ["minutes", "hours", "days", "months", "weekdays"] as const;
type Field = keyof typeof SIZES;

/** Minutes in UTC. A date is in it if `days` or `weekdays` has it; Sunday is weekday 0. */
export type Cover = Record<Field, Set<number>>;

export const MINUTE = 60_000;
const WEEK = 7 * DAY * 1000;
/** Dates and weekdays repeat after 28 years, and with them the days on which clocks change. */
const HORIZON = 28 * 366 * DAY;

export function startOfMinute(time: number): number {
  return Math.floor(time / MINUTE) * MINUTE;
}

function coverOf(values: (field: Field) => Iterable<number>): Cover {
  return {
    minutes: new Set(values("minutes")),
    hours: new Set(values("hours")),
    days: new Set(values("days")),
    months: new Set(values("months")),
    weekdays: new Set(values("weekdays")),
  };
}

function isFull(cover: Cover, field: Field): boolean {
  return cover[field].size === SIZES[field];
}

/** The smallest cover that holds both. */
export function merge(a: Cover, b: Cover): Cover {
  return coverOf((field) => [...a[field], ...b[field]]);
}

/** Roughly how many minutes of a year the cover holds. */
export function wakeUps({ minutes, hours, days, months, weekdays }: Cover): number {
  const shareOfDays = 1 - (1 - days.size / 31) * (1 - weekdays.size / 7);
  return minutes.size * hours.size * months.size * 30.5 * shareOfDays;
}

/** Whether the cover holds the minute in which `time` lies. */
export function holds(cover: Cover, time: number): boolean {
  const date = new Date(time);
  return cover.minutes.has(date.getUTCMinutes()) && cover.hours.has(date.getUTCHours()) &&
    cover.months.has(date.getUTCMonth() + 1) &&
    (cover.days.has(date.getUTCDate()) || cover.weekdays.has(date.getUTCDay()));
}

/** The cover as Deno.cron reads it: Sunday is 1. Only lists, as Deno has its own idea of ranges. */
export function toDenoCron(cover: Cover): string {
  const everyDay = isFull(cover, "days") || isFull(cover, "weekdays");
  return FIELDS.map((field) => {
    const isDayField = field === "days" || field === "weekdays";
    if (isFull(cover, field) || cover[field].size === 0 || (isDayField && everyDay)) return "*";
    const values = [...cover[field]].sort((a, b) => a - b);
    return values.map((value) => field === "weekdays" ? value + 1 : value).join(",");
  }).join(" ");
}

/** A cover of the slots in the 28 years that follow the first one after `now`. */
export function utcCover(slots: Slots, now: number): Cover {
  if (slots instanceof IntervalSlots) return intervalCover(slots.interval);
  const { fields } = slots;
  // Where either day field may match, each is best covered by its own kind of field.
  const parts = fields.eitherDay
    ? [{ ...fields, weekdays: [] }, { ...fields, days: [], lastDay: false }]
    : [fields];
  // From a day earlier, since the alarm for the current minute may be yet to ring.
  const start = Math.floor(now / 1000) - DAY;
  const end = slots.next(now) / 1000 + HORIZON;
  return parts.map((part) => cronCover(slots, part, start, end)).reduce(merge);
}

function intervalCover(interval: number): Cover {
  // Within a week, the multiples of the interval fall on the multiples of this divisor.
  let [step, rest] = [WEEK, interval];
  while (rest > 0) [step, rest] = [rest, step % rest];
  const cover = coverOf(() => []);
  for (let time = 0; time < WEEK; time += Math.max(step, MINUTE)) {
    addTime(cover, time / 1000);
    cover.weekdays.add(weekdayOf(Math.floor(time / 1000 / DAY)));
  }
  return byWeekday(cover);
}

/** The cover's times and weekdays, all year round. */
function byWeekday(cover: Cover): Cover {
  const months = Array.from({ length: 12 }, (_, index) => index + 1);
  return { ...cover, days: new Set(), months: new Set(months) };
}

function repeatsWeekly({ days, lastDay, months, weekdays, eitherDay }: DateFields): boolean {
  const ignoresDate = days.length === 31 || (eitherDay && days.length === 0 && !lastDay);
  return ignoresDate && months.length === 12 && weekdays.every(({ week }) => week === undefined);
}

function cronCover(slots: CronSlots, dates: DateFields, start: number, end: number): Cover {
  const cover = coverOf(() => []);
  const calendar = new Calendar(dates);
  if (calendar.isEmpty()) return cover;
  const { hours, minutes } = slots.fields;
  const times = hours.flatMap((hour) => minutes.map((minute) => hour * 3600 + minute * 60));
  const ends = [Math.min(...times), Math.max(...times)];
  const offsets = new Set<number>();
  // Most schedules repeat weekly, and one week of each stretch then tells all.
  const weekly = repeatsWeekly(dates);

  for (const stretch of stretches(slots.zone, start, end)) {
    const { offset } = stretch;
    const until = (weekly ? Math.min(stretch.end, stretch.start + 7 * DAY) : stretch.end) + offset;
    let day = calendar.firstFrom(Math.floor((stretch.start + offset) / DAY));
    for (; day * DAY < until; day = calendar.firstFrom(day + 1)) {
      offsets.add(offset);
      for (const time of ends) addDate(cover, day * DAY + time - offset);
    }
    // Times that a jump forward skips run at the jump itself.
    if (slots.next(stretch.start * 1000 - 1) === stretch.start * 1000 && stretch.start !== start) {
      addTime(cover, stretch.start);
      addDate(cover, stretch.start);
    }
  }
  for (const offset of offsets) for (const time of times) addTime(cover, time - offset);

  if (weekly) return byWeekday(cover);
  // Each of the two holds every date, so the one that holds fewer others will do.
  cover[cover.days.size / 31 < cover.weekdays.size / 7 ? "weekdays" : "days"].clear();
  return cover;
}

function addTime(cover: Cover, instant: number): void {
  const time = instant - Math.floor(instant / DAY) * DAY;
  cover.hours.add(Math.floor(time / 3600));
  cover.minutes.add(Math.floor(time / 60) % 60);
}

function addDate(cover: Cover, instant: number): void {
  const date = new Date(instant * 1000);
  cover.days.add(date.getUTCDate());
  cover.weekdays.add(date.getUTCDay());
  cover.months.add(date.getUTCMonth() + 1);
}

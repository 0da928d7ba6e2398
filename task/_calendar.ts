// Finds the dates that a cron line allows. A "day" is a count of days since 1970-01-01.
import type { Fields } from "./_fields.ts";

/** The fields that choose dates. */
export type DateFields = Pick<Fields, "days" | "lastDay" | "months" | "weekdays" | "eitherDay">;

const DAYS_BEFORE_MONTH = [0, 31, 59, 90, 120, 151, 181, 212, 243, 273, 304, 334, 365];

/** Sunday is 0. */
export function weekdayOf(day: number): number {
  return (((day + 4) % 7) + 7) % 7;
}

// Dates are plain arithmetic here: a Date object for each step would be most of `next`'s cost.
function leapYearsThrough(year: number): number {
  return Math.floor(year / 4) - Math.floor(year / 100) + Math.floor(year / 400);
}

/** The first day of a month, where months are counted from January 1970. */
function firstDayOf(monthCount: number): number {
  const years = Math.floor(monthCount / 12);
  const month = monthCount - years * 12;
  const leapDays = leapYearsThrough(month < 2 ? 1969 + years : 1970 + years) - 477;
  return years * 365 + leapDays + (DAYS_BEFORE_MONTH[month] ?? 0);
}

/** The dates of a cron line. In each mask, bit 0 is the first day or month. */
export class Calendar {
  readonly #days: number;
  readonly #lastDay: boolean;
  readonly #months: number;
  /** The days that the weekday field allows, by the weekday on which the month starts. */
  readonly #weekdays = [0, 0, 0, 0, 0, 0, 0];
  readonly #eitherDay: boolean;
  // The last search. A frequent task asks about the same day thousands of times.
  #askedFrom = 0;
  #answer = -1;

  constructor({ days, lastDay, months, weekdays, eitherDay }: DateFields) {
    this.#days = days.reduce((mask, day) => mask | 1 << (day - 1), 0);
    this.#lastDay = lastDay;
    this.#months = months.reduce((mask, month) => mask | 1 << (month - 1), 0);
    this.#eitherDay = eitherDay;
    for (const { weekday, week } of weekdays) {
      const weeks = week === undefined ? 0x10204081 : 1 << (week - 1) * 7;
      this.#weekdays = this.#weekdays.map((mask, start) =>
        mask | weeks << (weekday - start + 7) % 7
      );
    }
  }

  /** Whether no year has such a date, as with April 31. */
  isEmpty(): boolean {
    // Within 28 years, each month has had each of its lengths and each starting weekday.
    for (let month = 0; month < 28 * 12; month++) {
      if (this.#daysIn(month, firstDayOf(month)) !== 0) return false;
    }
    return true;
  }

  /** The first allowed day that is `day` or later. The calendar must not be empty. */
  firstFrom(day: number): number {
    if (day < this.#askedFrom || day > this.#answer) {
      this.#askedFrom = day;
      this.#answer = this.#search(day);
    }
    return this.#answer;
  }

  #search(day: number): number {
    // The estimate is the month of `day` or one before it.
    for (let month = Math.floor((day - 3) / 30.436875);; month++) {
      const first = firstDayOf(month);
      const passed = Math.max(day - first, 0);
      const left = passed > 30 ? 0 : this.#daysIn(month, first) >>> passed;
      if (left !== 0) return first + passed + 31 - Math.clz32(left & -left);
    }
  }

  #daysIn(month: number, first: number): number {
    if ((this.#months >> (month - Math.floor(month / 12) * 12) & 1) === 0) return 0;
    const length = firstDayOf(month + 1) - first;
    const byDate = this.#lastDay ? this.#days | 1 << (length - 1) : this.#days;
    const byWeekday = this.#weekdays[weekdayOf(first)] ?? 0;
    return (this.#eitherDay ? byDate | byWeekday : byDate & byWeekday) & (-1 >>> (32 - length));
  }
}

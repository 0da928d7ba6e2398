// Finds the clock readings that a cron line allows, with no regard to time zones.
// A "wall time" is what a clock on the wall shows, as seconds since it showed 1970-01-01 00:00.
import { Calendar } from "./_calendar.ts";
import type { Fields } from "./_fields.ts";

/** Seconds in a day. */
export const DAY = 86_400;

/** For each value up to `size`, how many of the ascending `values` are below it. */
function ranks(values: readonly number[], size: number): Uint8Array {
  const table = new Uint8Array(size + 1);
  values.forEach((value, index) => table.fill(index + 1, value + 1));
  return table;
}

/** The wall times of a cron line. Each allowed day has the same times, numbered from 0. */
export class WallClock {
  readonly calendar: Calendar;
  readonly #fields: Fields;
  readonly #hourRanks: Uint8Array;
  readonly #minuteRanks: Uint8Array;
  readonly #secondRanks: Uint8Array;
  readonly #timesPerDay: number;

  constructor(fields: Fields) {
    this.calendar = new Calendar(fields);
    this.#fields = fields;
    this.#hourRanks = ranks(fields.hours, 24);
    this.#minuteRanks = ranks(fields.minutes, 60);
    this.#secondRanks = ranks(fields.seconds, 60);
    this.#timesPerDay = fields.hours.length * fields.minutes.length * fields.seconds.length;
  }

  /** The first allowed wall time that is `wall` or later. */
  firstFrom(wall: number): number {
    const today = Math.floor(wall / DAY);
    const passed = this.#timesBefore(wall - today * DAY);
    const day = this.calendar.firstFrom(passed < this.#timesPerDay ? today : today + 1);
    return day * DAY + this.#timeAt(day === today ? passed : 0);
  }

  /** How many allowed wall times there are from `start` up to, but not including, `end`. */
  count(start: number, end: number): number {
    let count = 0;
    let day = this.calendar.firstFrom(Math.floor(start / DAY));
    for (; day * DAY < end; day = this.calendar.firstFrom(day + 1)) {
      count += this.#timesBefore(end - day * DAY) - this.#timesBefore(start - day * DAY);
    }
    return count;
  }

  /** How many of a day's times come before `time`, in seconds since midnight. */
  #timesBefore(time: number): number {
    if (time <= 0) return 0;
    if (time >= DAY) return this.#timesPerDay;
    const { hours, minutes, seconds } = this.#fields;
    const hour = Math.floor(time / 3600);
    const minute = Math.floor(time / 60) - hour * 60;
    const hourRank = this.#hourRanks[hour] ?? 0;
    const minuteRank = hours[hourRank] === hour ? this.#minuteRanks[minute] ?? 0 : 0;
    const inAllowedMinute = hours[hourRank] === hour && minutes[minuteRank] === minute;
    const secondRank = inAllowedMinute
      ? this.#secondRanks[time - hour * 3600 - minute * 60] ?? 0
      : 0;
    return (hourRank * minutes.length + minuteRank) * seconds.length + secondRank;
  }

  /** The day's time with this number, in seconds since midnight. */
  #timeAt(rank: number): number {
    const { hours, minutes, seconds } = this.#fields;
    const wholeMinutes = Math.floor(rank / seconds.length);
    const hour = hours[Math.floor(wholeMinutes / minutes.length)] ?? 0;
    const minute = minutes[wholeMinutes % minutes.length] ?? 0;
    return hour * 3600 + minute * 60 + (seconds[rank % seconds.length] ?? 0);
  }
}

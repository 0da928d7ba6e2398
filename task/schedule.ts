import { parseSlots } from "./_slots.ts";
import { TaskError } from "./error.ts";

/** Options of {@linkcode parseSchedule}. */
export interface ScheduleOptions {
  /** The IANA zone whose clocks the spec refers to, such as `"Europe/Berlin"`. Default: local. */
  timeZone?: string;
}

/** The instants at which a spec is due. */
export interface Schedule {
  /** The spec, as it was given. */
  readonly spec: string;
  /** The name of the time zone. */
  readonly timeZone: string;
  /** The first due instant that is strictly later than `from`, which is now by default. */
  next(from?: Date | number): Date;
}

/** The last millisecond that a `Date` can hold. */
const LAST_TIME = 8.64e15;

/**
 * Reads a spec: six cron fields (seconds first), five (minutes first), `@hourly` to `@yearly`, or
 * `@every 90s`. Throws a {@linkcode TaskError} if it is wrong or can never be due.
 *
 * @example
 * ```ts
 * import { parseSchedule } from "@waggle/kit/task";
 *
 * const schedule = parseSchedule("0 2 8-20/3 * * *", { timeZone: "Europe/Berlin" });
 * console.log(schedule.next(new Date("2027-01-04T09:00:00Z"))); // 2027-01-04T10:02:00.000Z
 * ```
 */
export function parseSchedule(spec: string, options: ScheduleOptions = {}): Schedule {
  const slots = parseSlots(spec, options.timeZone);
  return {
    spec,
    timeZone: slots.zone.name,
    next(from = Date.now()): Date {
      const time = from instanceof Date ? from.getTime() : from;
      if (typeof time !== "number" || !(Math.abs(time) <= LAST_TIME)) {
        throw new TaskError("invalid_argument", "next() takes a valid Date, or milliseconds");
      }
      const slot = slots.next(time);
      if (slot > LAST_TIME) {
        throw new TaskError("invalid_argument", "The next run is later than a Date can hold");
      }
      return new Date(slot);
    },
  };
}

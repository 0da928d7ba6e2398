// Dates as form controls write them: in local time, as Beego reads them.
import { formatGoDate } from "../../_internal/go_time.ts";

const LAYOUTS: ReadonlyMap<string, string> = new Map([
  ["date", "2006-01-02"],
  ["month", "2006-01"],
  ["time", "15:04:05.999"],
  ["datetime-local", "2006-01-02T15:04:05.999"],
]);

const TIME = /^\d\d:\d\d(?::\d\d(?:\.\d{1,9})?)?$/;
const DATE_TIME = /^(\d{4}-\d\d)(-\d\d)?(?:[T ]([\d:.]{5,18})(Z|[+-]\d\d:\d\d)?)?$/;

/** The value of an input of the given type. */
export function dateToInput(date: Date, type: string): string {
  if (Number.isNaN(date.getTime())) return "";
  const layout = LAYOUTS.get(type);
  return layout ? formatGoDate(date, layout) : date.toISOString();
}

/** Reads a month, a date, a date and time, or a time, which falls on 1 January 1970. */
export function dateFromInput(text: string): Date | undefined {
  const match = DATE_TIME.exec(TIME.test(text) ? `1970-01-01T${text}` : text.toUpperCase());
  if (!match) return undefined;
  const [, month, day = "-01", time = "00:00", zone = ""] = match;
  // `Date` would carry 30 February over into March.
  const isRealDay = new Date(`${month}${day}T00:00Z`).getUTCDate() === Number(day.slice(1));
  const date = new Date(`${month}${day}T${time}${zone}`);
  return isRealDay && TIME.test(time) && !Number.isNaN(date.getTime()) ? date : undefined;
}

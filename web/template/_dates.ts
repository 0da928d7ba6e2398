// Lets a Date stand for Go's time.Time, so that `{{.Created.Format "2006-01-02"}}` works.
import { formatGoDate } from "../../_internal/go_time.ts";
import { refuse } from "./_source.ts";

/** What `.UTC` gives. A Date has no zone of its own, so its class carries it. */
class UtcDate extends Date {}

const GO_ZERO_TIME = Date.parse("0001-01-01T00:00:00Z");

function valid(date: unknown): Date {
  if (date instanceof Date && !Number.isNaN(date.getTime())) return date;
  refuse("this needs a valid Date");
}

function format(date: Date, layout: unknown): string {
  if (typeof layout !== "string") refuse(`Format needs a layout, such as "2006-01-02"`);
  return formatGoDate(valid(date), layout, date instanceof UtcDate ? "UTC" : undefined);
}

/** A date as Go prints a time. */
export function dateText(date: Date): string {
  return format(date, "2006-01-02 15:04:05.999 -0700 MST");
}

/** A date in RFC 3339 form, with no trailing zeros in the fraction of a second. */
export function isoText(date: Date): string {
  return valid(date).toISOString().replace(/\.?0{0,3}Z$/, "Z");
}

type TimeMethod = (date: Date, argument: unknown) => unknown;

export const TIME_METHODS: ReadonlyMap<string, TimeMethod> = new Map(Object.entries<TimeMethod>({
  Format: format,
  String: dateText,
  Year: (date) => Number(format(date, "2006")),
  Month: (date) => format(date, "January"),
  Day: (date) => Number(format(date, "2")),
  Weekday: (date) => format(date, "Monday"),
  YearDay: (date) => Number(format(date, "002")),
  Hour: (date) => Number(format(date, "15")),
  Minute: (date) => Number(format(date, "4")),
  Second: (date) => Number(format(date, "5")),
  Unix: (date) => Math.floor(valid(date).getTime() / 1000),
  UnixMilli: (date) => valid(date).getTime(),
  IsZero: (date) => Number.isNaN(date.getTime()) || date.getTime() === GO_ZERO_TIME,
  Before: (date, other) => valid(date) < valid(other),
  After: (date, other) => valid(date) > valid(other),
  Equal: (date, other) => valid(date).getTime() === valid(other).getTime(),
  UTC: (date) => new UtcDate(date),
  Local: (date) => new Date(date),
}));

// Reads the fields of a cron line.
import { quote } from "../_internal/logger.ts";
import { TaskError } from "./error.ts";

/** The values that a cron line allows. Lists are ascending. */
export interface Fields {
  readonly seconds: readonly number[];
  readonly minutes: readonly number[];
  readonly hours: readonly number[];
  readonly days: readonly number[];
  /** `L`: the month's last day. */
  readonly lastDay: boolean;
  readonly months: readonly number[];
  /** Sunday is 0. `week` is the 1 of `MON#1`, or undefined for every week. */
  readonly weekdays: readonly { weekday: number; week: number | undefined }[];
  /** Both day fields are restricted, so a date needs to match only one of them. */
  readonly eitherDay: boolean;
  /** The hour field starts with `*`, so clock changes skip and repeat runs. */
  readonly followsClock: boolean;
}

interface Field {
  name: string;
  min: number;
  max: number;
  /** Where `*` and `2/3` end, if not at `max`. */
  openEnd?: number;
  /** Names of the values from `min` on. */
  names?: readonly string[];
  /** What else the field takes, for messages. */
  also?: string;
}

const SECOND: Field = { name: "second", min: 0, max: 59 };
const MINUTE: Field = { name: "minute", min: 0, max: 59 };
const HOUR: Field = { name: "hour", min: 0, max: 23 };
const DAY: Field = { name: "day of month", min: 1, max: 31, also: " or L" };
const MONTH: Field = {
  name: "month",
  min: 1,
  max: 12,
  names: ["JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC"],
  also: " or JAN-DEC",
};
const WEEKDAY: Field = {
  name: "day of week",
  min: 0,
  max: 7,
  // 7 is only another name for Sunday: "1/2" must not reach it.
  openEnd: 6,
  names: ["SUN", "MON", "TUE", "WED", "THU", "FRI", "SAT"],
  also: " or SUN-SAT (0 and 7 are Sunday)",
};

const DIGITS = /^\d+$/;
const RANGE = /^(?:[*?]|(\w+)(?:-(\w+))?)(?:\/(\w+))?$/;

/** The error for a spec that can't be used. */
export function invalidSpec(spec: string, problem: string): TaskError {
  return new TaskError("invalid_spec", `Invalid schedule ${quote(spec)}: ${problem}`);
}

/** Reads a line of six fields, seconds first, or of five, minutes first. */
export function parseFields(line: string): Fields {
  const texts = line.toUpperCase().match(/\S+/g) ?? [];
  if (texts.length !== 5 && texts.length !== 6) {
    throw invalidSpec(
      line,
      "expected 6 fields (second, minute, hour, day of month, month, day of week) " +
        `or 5 (without the second), but found ${texts.length}`,
    );
  }
  const [second = "", minute = "", hour = "", day = "", month = "", weekday = ""] =
    texts.length === 5 ? ["0", ...texts] : texts;
  const reader = (field: Field): FieldReader => new FieldReader(line, field);
  const dayItems = day.split(",");
  return {
    seconds: reader(SECOND).list(second.split(",")),
    minutes: reader(MINUTE).list(minute.split(",")),
    hours: reader(HOUR).list(hour.split(",")),
    days: reader(DAY).list(dayItems.filter((item) => item !== "L")),
    lastDay: dayItems.includes("L"),
    months: reader(MONTH).list(month.split(",")),
    weekdays: weekday.split(",").flatMap((item) => reader(WEEKDAY).weekdays(item)),
    eitherDay: !isOpen(day) && !isOpen(weekday),
    followsClock: isOpen(hour),
  };
}

function isOpen(text: string): boolean {
  return text.startsWith("*") || text.startsWith("?");
}

class FieldReader {
  readonly #line: string;
  readonly #field: Field;

  constructor(line: string, field: Field) {
    this.#line = line;
    this.#field = field;
  }

  list(items: string[]): number[] {
    return [...new Set(items.flatMap((item) => this.#range(item)))].sort((a, b) => a - b);
  }

  weekdays(item: string): Fields["weekdays"] {
    const hash = item.indexOf("#");
    if (hash < 0) return this.#range(item).map((day) => ({ weekday: day % 7, week: undefined }));
    const week = item.slice(hash + 1);
    if (!/^[1-5]$/.test(week)) this.#fail(item, "needs a week of 1-5 after the #");
    return [{ weekday: this.#value(item.slice(0, hash)) % 7, week: Number(week) }];
  }

  #range(item: string): number[] {
    const { min, max, openEnd = max } = this.#field;
    const [, from, to, stepText] = RANGE.exec(item) ??
      this.#fail(item, "is not a value, a range (1-5) or a step (*/2)");
    const first = from === undefined ? min : this.#value(from);
    let last = from === undefined || stepText !== undefined ? Math.max(first, openEnd) : first;
    // "FRI-SUN" ends on the Sunday that follows.
    if (to !== undefined) {
      last = to === "SUN" && this.#field === WEEKDAY && first > 0 ? 7 : this.#value(to);
    }
    if (first > last) this.#fail(item, "runs backwards; write it as two ranges");

    const step = Number(stepText ?? 1);
    if (!DIGITS.test(stepText ?? "1") || step < 1) this.#fail(item, "needs a step of 1 or more");
    const values = [];
    for (let value = first; value <= last; value += step) values.push(value);
    return values;
  }

  #value(text: string): number {
    const { min, max, names = [] } = this.#field;
    if (names.includes(text)) return min + names.indexOf(text);
    if (!DIGITS.test(text)) this.#fail(text, "is not a known value");
    const value = Number(text);
    if (value < min || value > max) this.#fail(text, "is out of range");
    return value;
  }

  #fail(text: string, problem: string): never {
    const { name, min, max, also = "" } = this.#field;
    throw invalidSpec(
      this.#line,
      `${quote(text, 40)} in the ${name} field ${problem}. The field takes ${min}-${max}${also}.`,
    );
  }
}

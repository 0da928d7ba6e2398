// Checks of options, with messages that name the option.
import { type Duration, DURATION_HINT, toMilliseconds } from "../_internal/duration.ts";
import { quote } from "../_internal/logger.ts";
import { TaskError } from "./error.ts";

/** The error for an argument or option, such as `Task "a": timeout`, that has a wrong value. */
export function invalid(what: string, value: unknown, advice: string): TaskError {
  let shown = `of type ${typeof value}`;
  if (typeof value === "string") shown = quote(value);
  else if (typeof value === "number" || value === undefined || value === null) shown = `${value}`;
  return new TaskError("invalid_argument", `${what} can't be ${shown}: ${advice}`);
}

/** A duration in milliseconds, which must be at least `min`. */
export function durationOption(what: string, value: Duration, min = 0): number {
  const ms = toMilliseconds(value);
  if (Number.isNaN(ms)) throw invalid(what, value, DURATION_HINT);
  if (ms < min) throw invalid(what, value, `use ${min} ms or more`);
  return ms;
}

/** One of a few words. */
export function choiceOption<T extends string>(what: string, value: T, choices: readonly T[]): T {
  if (choices.includes(value)) return value;
  throw invalid(what, value, `use one of ${choices.map((choice) => `"${choice}"`).join(", ")}`);
}

/** Milliseconds, or text such as `"250ms"`, `"1m30s"`, `"1.5h"` or `"7d"`. */
export type Duration = number | string;

const UNIT_MS: Readonly<Record<string, number>> = {
  ns: 1e-6,
  us: 1e-3,
  "µs": 1e-3,
  "μs": 1e-3,
  ms: 1,
  s: 1000,
  m: 60_000,
  h: 3_600_000,
  d: 86_400_000,
  w: 604_800_000,
};
const NUMBER = /^(?:\d+(?:\.\d*)?|\.\d+)$/;
const PART = /(\d+(?:\.\d*)?|\.\d+) ?(ns|us|µs|μs|ms|s|m|h|d|w) ?/y;

/** The end of an error message about a value that is not a duration. */
export const DURATION_HINT = 'use milliseconds, or text such as "250ms", "1m30s" or "7d"';

/**
 * Converts a duration to milliseconds, or to NaN if it is not one. Text without a unit is
 * milliseconds. The caller checks the range and throws its own area's error.
 */
export function toMilliseconds(duration: Duration): number {
  if (typeof duration === "number") return duration;
  if (typeof duration !== "string") return NaN;
  const sign = duration.trimStart().startsWith("-") ? -1 : 1;
  const text = duration.trim().replace(/^[+-]/, "");
  if (NUMBER.test(text)) return sign * Number(text);
  let total = 0;
  PART.lastIndex = 0;
  do {
    const [, amount, unit = ""] = PART.exec(text) ?? [];
    if (amount === undefined) return NaN;
    total += Number(amount) * (UNIT_MS[unit] ?? NaN);
  } while (PART.lastIndex < text.length);
  // 1.1 * 1000 is 1100.0000000000002 in binary floating point.
  return sign * Number(total.toPrecision(15));
}

import { oneLine } from "../_internal/logger.ts";
import { isPlainObject } from "../_internal/objects.ts";
import { callerOf } from "./_caller.ts";
import { type Paint, plain, terminalPaint } from "./_paint.ts";
import { printVariable } from "./_printer.ts";
import { ownProperties, Remark } from "./_reflect.ts";

/**
 * Prints variables to standard output, under a header with the time and the place of the call.
 * Takes names and values in turn, or one plain object of them. Runs no getter and never throws.
 * Uses colour on a terminal, unless `NO_COLOR` is set.
 *
 * @example
 * ```ts
 * import { display } from "@waggle/kit/debug";
 *
 * const v1 = 1;
 * const v2 = new Map([["a", [1, 2]]]);
 * display("v1", v1, "v2", v2);
 * display({ v1, v2 });
 * ```
 */
export function display(...variables: unknown[]): void {
  try {
    console.log(report(display, variables, terminalPaint()));
  } catch {
    // A closed or replaced console must not break the program that is being debugged.
  }
}

/**
 * Returns what {@linkcode display} prints, without colour and without the final line break.
 *
 * @example
 * ```ts
 * import { getDisplayString } from "@waggle/kit/debug";
 *
 * const text = getDisplayString("v1", 1);
 * console.log(text.endsWith("[Variables]\nv1 = 1")); // true
 * ```
 */
export function getDisplayString(...variables: unknown[]): string {
  try {
    return report(getDisplayString, variables, plain);
  } catch {
    return "[Debug] The variables could not be printed: the stack or the memory is used up";
  }
}

function report(entryPoint: typeof display, variables: unknown[], paint: Paint): string {
  const { name, place } = callerOf(entryPoint);
  const tag = paint("heading", "[Debug]");
  return [
    `${timestamp(new Date())} ${tag} at ${oneLine(name)}() [${oneLine(place)}]`,
    "",
    paint("heading", "[Variables]"),
    ...named(variables).map(([name, value]) => printVariable(name, value, paint)),
  ].join("\n");
}

function timestamp(now: Date): string {
  const pad = (part: number): string => String(part).padStart(2, "0");
  const date = [now.getFullYear(), now.getMonth() + 1, now.getDate()].map(pad).join("/");
  return `${date} ${[now.getHours(), now.getMinutes(), now.getSeconds()].map(pad).join(":")}`;
}

/** Pairs each value with its name. One that has none is named for its position, so none is lost. */
function named(variables: unknown[]): [name: string, value: unknown][] {
  const [first] = variables;
  try {
    if (variables.length === 1 && isPlainObject(first)) {
      const properties = ownProperties(first);
      const pairs = properties.shown.map(([key, value]): [string, unknown] => [String(key), value]);
      if (properties.more > 0) pairs.push(["…", new Remark(`${properties.more} more variables`)]);
      if (pairs.length > 0) return pairs;
    }
  } catch {
    // A proxy that refuses to be read is printed as a value, below.
  }
  const pairs: [string, unknown][] = [];
  for (let index = 0; index < variables.length; index++) {
    const item = variables[index];
    const isName = typeof item === "string" && index + 1 < variables.length;
    pairs.push(isName ? [item, variables[++index]] : [`#${index + 1}`, item]);
  }
  return pairs;
}

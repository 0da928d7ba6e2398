// Places in a template's source, and errors that point at them.
import { messageOf } from "../../_internal/error.ts";
import { TemplateError, type TemplateErrorCode } from "../../_internal/template_error.ts";

export interface Source {
  readonly file: string;
  readonly text: string;
}

export interface Place {
  readonly source: Source;
  readonly offset: number;
}

/** How much of a long line is shown on each side of the place. */
const EXCERPT_REACH = 80;

/**
 * An error that names the file, line and column, and shows the line with a caret under it. This may
 * run with the stack all but full, so it uses no regular expression: Node 20 aborts if the stack
 * runs out while one is compiled.
 */
export function errorAt(
  { source, offset }: Place,
  code: TemplateErrorCode,
  reason: string,
  cause?: unknown,
): TemplateError {
  const linesBefore = source.text.slice(0, offset).split("\n");
  const before = [...linesBefore[linesBefore.length - 1]];
  const after = [...source.text.slice(offset).split("\n", 1)[0]];
  if (after.at(-1) === "\r") after.pop();
  const line = linesBefore.length;
  const column = before.length + 1;

  const left = (before.length > EXCERPT_REACH ? "…" : "") + before.slice(-EXCERPT_REACH).join("");
  const right = after.slice(0, EXCERPT_REACH).join("") + (after.length > EXCERPT_REACH ? "…" : "");
  const indent = Array.from(left, (character) => character === "\t" ? "\t" : " ").join("");
  const message = [
    `${source.file}:${line}:${column}: ${reason}`,
    `  ${line} | ${left}${right}`,
    `  ${" ".repeat(String(line).length)} | ${indent}^`,
  ].join("\n");
  return new TemplateError(code, message, { cause, file: source.file, line, column });
}

/** Turns whatever was thrown into an error with a place. One that has a place keeps it. */
export function locate(thrown: unknown, place: Place): TemplateError {
  const error = thrown instanceof TemplateError ? thrown : failureOf("reading the data", thrown);
  return error.line === undefined ? errorAt(place, error.code, error.message, error.cause) : error;
}

/** The error for something that the user's code threw while `doing` a job for a template. */
export function failureOf(doing: string, thrown: unknown): TemplateError {
  if (thrown instanceof TemplateError && thrown.code === "too_deep") return thrown;
  if (thrown instanceof RangeError && thrown.message.includes("call stack")) {
    return new TemplateError("too_deep", "recursion or nesting is too deep", { cause: thrown });
  }
  if (thrown instanceof RangeError && thrown.message === "Invalid string length") {
    return new TemplateError("render", "the output is too long for a string", { cause: thrown });
  }
  const message = `${doing} failed: ${messageOf(thrown)}`;
  return new TemplateError("function_failed", message, { cause: thrown });
}

/** Stops a render because the data does not fit the template. The caller adds the place. */
export function refuse(reason: string): never {
  throw new TemplateError("render", reason);
}

// What a file format provides, and the text helpers that formats share.
import { childrenOf, errorAt, type Node, type Origin, type Table } from "./_tree.ts";

/** A text to parse. Its line ends are always `\n`. */
export interface Input {
  text: string;
  source: string;
  /** Reads a file that this one includes at `line`, and passes it to `parse`. */
  include(name: string, line: number, parse: (input: Input) => void): void;
}

/** Replaces the text from `start` to `end`. */
export interface Splice {
  start: number;
  end: number;
  text: string;
}

export interface Syntax {
  /** Whether a key and a section can share a name. */
  ownValues?: boolean;
  parse(input: Input): Table;
  /** The smallest changes that put `value` at `path`. The caller checks that it reads back. */
  edit(input: Input, root: Table, path: readonly string[], value: Node): Splice[];
  /** Writes a whole tree. The caller checks that it reads back. */
  stringify(root: Table): string;
}

/** Thrown by `edit` and `stringify`. Its message says why, and holds no value. */
export class Unwritable extends Error {}

export function insertAt(offset: number, text: string): Splice {
  return { start: offset, end: offset, text };
}

export function spanOf({ start, end }: Node): { start: number; end: number } {
  if (start === undefined || end === undefined) throw new Unwritable("it has no place in the file");
  return { start, end };
}

export function replace(node: Node, text: string): Splice {
  return { ...spanOf(node), text };
}

/** Adds lines at the end, where the text keeps or goes on lacking its final newline. */
export function appendLines(text: string, lines: string, { gap = false } = {}): Splice {
  if (text === "") return insertAt(0, `${lines}\n`);
  const lead = gap && !text.endsWith("\n\n") ? "\n" : "";
  return insertAt(text.length, text.endsWith("\n") ? `${lead}${lines}\n` : `\n${lead}${lines}`);
}

/** The child that is written last. */
export function lastWritten(node: Node): Node | undefined {
  let last: Node | undefined;
  for (const [, child] of childrenOf(node)) {
    if ((child.end ?? -1) > (last?.end ?? node.start ?? -1)) last = child;
  }
  return last;
}

/** Adds a member to a `{…}` or `[…]`, on the line of the last one. */
export function appendInline(node: Node, member: string): Splice {
  const last = lastWritten(node);
  if (last) return insertAt(spanOf(last).end, `, ${member}`);
  return insertAt(spanOf(node).start + 1, member);
}

export function lineStart(text: string, offset: number): number {
  return offset === 0 ? 0 : text.lastIndexOf("\n", offset - 1) + 1;
}

export function lineEnd(text: string, offset: number): number {
  const end = text.indexOf("\n", offset);
  return end === -1 ? text.length : end;
}

/** The white space that starts the line of `offset`. */
export function indentAt(text: string, offset: number): string {
  const line = text.slice(lineStart(text, offset), offset);
  return line.slice(0, line.length - line.trimStart().length);
}

/** Gives the line, counted from 1, of any offset in `text`. */
export function lineFinder(text: string): (offset: number) => number {
  const breaks: number[] = [];
  for (let at = text.indexOf("\n"); at !== -1; at = text.indexOf("\n", at + 1)) breaks.push(at);
  return (offset) => countBelow(breaks, offset) + 1;
}

/** How many of the ascending `numbers` are less than `limit`. */
export function countBelow(numbers: readonly number[], limit: number): number {
  let low = 0;
  let high = numbers.length;
  while (low < high) {
    const middle = (low + high) >> 1;
    if (numbers[middle] < limit) low = middle + 1;
    else high = middle;
  }
  return low;
}

/** A double-quoted string that JSON, YAML and TOML all read, with no invisible character left. */
export function doubleQuoted(text: string): string {
  return JSON.stringify(text).replace(
    /[\x7f-\x9f\u2028\u2029\ufeff\ufffe\uffff]/g,
    (char) => `\\u${char.charCodeAt(0).toString(16).padStart(4, "0")}`,
  );
}

/** A number as it was spelled, if JSON, YAML and TOML all read that spelling. */
export function numeral(value: number | bigint, text: string): string {
  return /^-?(?:0|[1-9]\d*)(?:\.\d+)?(?:e[+-]?\d+)?$/i.test(text) ? text : String(value);
}

export function requireTable(root: Node, origin: Origin): Table {
  if (root.kind === "table") return root;
  const found = root.kind === "list" ? "a list" : "a single value";
  throw errorAt("syntax", origin, `the top level must be keys with values, not ${found}`);
}

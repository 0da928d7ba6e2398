// Writes TOML, and edits it in place.
import {
  appendLines,
  doubleQuoted,
  indentAt,
  type Input,
  insertAt,
  lineEnd,
  numeral,
  replace,
  spanOf,
  type Splice,
  type Syntax,
} from "./_syntax.ts";
import { type Block, readToml } from "./_toml_reader.ts";
import { childrenOf, descend, type Leaf, type Node, type Table, withValue } from "./_tree.ts";

function writeKey(names: readonly string[]): string {
  return names.map((name) => /^[\w-]+$/.test(name) ? name : doubleQuoted(name)).join(".");
}

function writeScalar({ value, text }: Leaf): string {
  // TOML has no null, and an empty text reads the same.
  if (typeof value === "string" || value === null) return doubleQuoted(text);
  if (typeof value === "boolean") return String(value);
  return numeral(value, text).replace("Infinity", "inf").replace("NaN", "nan");
}

function writePair(names: readonly string[], value: Node): string {
  return `${writeKey(names)} = ${writeInline(value)}`;
}

function writeInline(node: Node): string {
  if (node.kind === "leaf") return writeScalar(node);
  if (node.kind === "list") return `[${node.items.map(writeInline).join(", ")}]`;
  const pairs = Array.from(node.children, ([name, child]) => writePair([name], child));
  return pairs.length === 0 ? "{}" : `{ ${pairs.join(", ")} }`;
}

function needsHeader(node: Node): boolean {
  if (node.kind !== "list") return node.kind === "table";
  return node.items.length > 0 && node.items.every((item) => item.kind === "table");
}

/** The text of a table, or a list of tables, and of all tables below it. */
function writeTables(node: Node, names: readonly string[], isItem = false): string {
  if (node.kind === "list") {
    return node.items.map((item) => writeTables(item, names, true)).join("\n\n");
  }
  const lines: string[] = [];
  const below: string[] = [];
  for (const [name, child] of childrenOf(node)) {
    if (needsHeader(child)) below.push(writeTables(child, [...names, name]));
    else lines.push(writePair([name], child));
  }
  if (isItem) lines.unshift(`[[${writeKey(names)}]]`);
  else if (names.length > 0 && (lines.length > 0 || below.length === 0)) {
    lines.unshift(`[${writeKey(names)}]`);
  }
  return [lines.join("\n"), ...below].filter(Boolean).join("\n\n");
}

function startsWith(path: readonly string[], prefix: readonly string[]): boolean {
  return prefix.every((name, index) => path[index] === name);
}

/** The end of the last value in an inline table or list, whose dotted keys have no span. */
function lastEnd(node: Node): number {
  let last = 0;
  for (const [, child] of childrenOf(node)) last = Math.max(last, child.end ?? lastEnd(child));
  return last;
}

function editInline(text: string, holder: Node, rest: readonly string[], value: Node): Splice {
  const { start } = spanOf(holder);
  if (rest.length === 0 || holder.kind === "leaf") {
    const keepsQuotes = rest.length === 0 && text[start] === "'" && value.kind === "leaf" &&
      typeof value.value === "string" && !/['\p{C}]/u.test(value.text);
    if (keepsQuotes) return replace(holder, `'${value.text}'`);
    return replace(holder, writeInline(withValue(undefined, rest, value)));
  }
  const member = holder.kind === "list"
    ? writeInline(withValue(undefined, rest.slice(1), value))
    : writePair(rest, value);
  const end = lastEnd(holder);
  return end > 0 ? insertAt(end, `, ${member}`) : insertAt(start + 1, member);
}

/** Adds a pair to the deepest block that its path goes through. */
function addPair(text: string, blocks: Block[], path: readonly string[], value: Node): Splice {
  const block = blocks
    .filter((each) => each.path.length < path.length && startsWith(path, each.path))
    .reduce((deepest, each) => each.path.length > deepest.path.length ? each : deepest);
  const pair = writePair(path.slice(block.path.length), value);
  if (block.end > 0) {
    return insertAt(lineEnd(text, block.end), `\n${indentAt(text, block.end)}${pair}`);
  }
  return blocks.length > 1 ? insertAt(0, `${pair}\n`) : appendLines(text, pair);
}

function edit(input: Input, root: Table, path: readonly string[], value: Node): Splice[] {
  const { text } = input;
  const { node, trail, rest } = descend(root, path);
  const inline = trail.findLastIndex((each) => each.start !== undefined);
  if (inline !== -1) return [editInline(text, trail[inline], path.slice(inline), value)];

  const { blocks } = readToml(input);
  const reached = path.slice(0, path.length - rest.length);
  const owned = blocks.filter((block) => startsWith(block.path, reached));
  // A header names no index: it always means the latest item of a list.
  const header = reached.filter((_, depth) => trail[depth].kind !== "list");
  if (rest.length === 0) {
    const removals = owned.map(({ start, end }) => ({ start, end, text: "" }));
    if (!needsHeader(value)) return [addPair(text, blocks, path, value), ...removals];
    const tables = writeTables(value, header, trail.at(-2)?.kind === "list");
    return removals.with(0, { ...removals[0], text: tables });
  }
  const added = withValue(undefined, rest.slice(1), value);
  const end = lineEnd(text, owned[owned.length - 1]?.end ?? 0);
  if (node.kind === "list") return [insertAt(end, `\n\n${writeTables(added, header, true)}`)];
  if (node === root && needsHeader(added)) {
    return [appendLines(text, writeTables(added, [rest[0]]), { gap: true })];
  }
  return [addPair(text, blocks, path, value)];
}

export const toml: Syntax = {
  parse: (input) => readToml(input).root,
  edit,
  stringify: (root) => `${writeTables(root, [])}\n`,
};

// Writes TOML, and edits it in place.
import {
  appendLines,
  doubleQuoted,
  type Edit,
  indentAt,
  type Input,
  insertAt,
  lineEnd,
  numeral,
  removeBlocks,
  removeInline,
  replace,
  resultOf,
  type Span,
  spanOf,
  type Splice,
  type Syntax,
} from "./_syntax.ts";
import { parseToml } from "./_toml_reader.ts";
import {
  type Block,
  childrenOf,
  descend,
  type Leaf,
  type Node,
  originOf,
  type Table,
  table,
  withValue,
} from "./_tree.ts";

const GAP = /(?:\s|#.*)*/y;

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

/** One pair for each value, with a dotted key for one in a section. */
function writePairs(names: readonly string[], value: Node): string[] {
  if (value.kind !== "table" || value.children.size === 0) return [writePair(names, value)];
  return [...value.children].flatMap(([name, child]) => writePairs([...names, name], child));
}

/** The values that are written for `node`: itself, or those of its dotted keys. */
function valuesOf(node: Node): Span[] {
  if (node.keyStart !== undefined) return [{ start: node.keyStart, end: spanOf(node).end }];
  return [...childrenOf(node)].flatMap(([, child]) => valuesOf(child));
}

/** Makes an edit of `holder`, which is written as a value, or of the dotted keys `names` in it. */
function editInline(
  text: string,
  holder: Node,
  names: readonly string[],
  edit: Edit & { kind: "replace" | "add" },
): Splice {
  const { start } = spanOf(holder);
  if (edit.kind === "replace" || holder.kind === "leaf") {
    const value = withValue(holder, names, resultOf(edit));
    const keepsQuotes = text[start] === "'" && value.kind === "leaf" &&
      typeof value.value === "string" && !/['\p{C}]/u.test(value.text);
    return replace(holder, keepsQuotes ? `'${value.text}'` : writeInline(value));
  }
  const members = holder.kind === "list"
    ? Array.from(edit.members.children.values(), writeInline)
    : writePairs(names, edit.members);
  const end = lastEnd(holder);
  return insertAt(end > 0 ? end : start + 1, (end > 0 ? ", " : "") + members.join(", "));
}

/** Removes the first pair of `node` from an inline table, or the item `node` from a list. */
function removeFrom(text: string, holder: Node, node: Node): Splice[] {
  const [member] = valuesOf(node);
  const previous = [...childrenOf(holder)].flatMap(([, child]) => valuesOf(child))
    .reduce((last, { end }) => end <= member.start ? Math.max(last, end) : last, 0);
  return removeInline(text, member, previous || undefined, GAP);
}

class Editor {
  readonly #text: string;
  readonly #root: Table;
  readonly #blocks: readonly Block[];
  readonly #byPath: Map<string, Block>;
  /** New lines for the end of the file. */
  readonly #appended: string[] = [];

  constructor({ text }: Input, root: Table) {
    this.#text = text;
    this.#root = root;
    this.#blocks = root.blocks ?? [];
    this.#byPath = new Map(this.#blocks.map((block) => [JSON.stringify(block.path), block]));
  }

  splicesFor(edits: readonly Edit[]): Splice[] {
    const splices = edits.flatMap((edit) => this.#edit(edit));
    if (this.#appended.length === 0) return splices;
    const lines = this.#appended.join("\n\n");
    return [...splices, appendLines(this.#text, lines, { gap: lines.startsWith("[") })];
  }

  #edit(edit: Edit): Splice[] {
    const { path, node } = edit;
    const text = this.#text;
    const { trail } = descend(this.#root, path);
    const holders = edit.kind === "remove" ? trail.slice(0, -1) : trail;
    const inline = holders.findLastIndex((each) => each.start !== undefined);
    if (edit.kind === "remove") {
      if (inline !== -1) return removeFrom(text, trail[inline], node);
      return removeBlocks(text, [...this.#blocksBelow(path), ...valuesOf(node)]);
    }
    if (inline !== -1) return [editInline(text, trail[inline], path.slice(inline), edit)];

    // A header names no index: it always means the latest item of a list.
    const header = path.filter((_, depth) => trail[depth].kind !== "list");
    if (edit.kind === "replace") {
      const [first, ...others] = this.#blocksBelow(path);
      if (!needsHeader(edit.value)) {
        const removals = [first, ...others].map(({ start, end }) => ({ start, end, text: "" }));
        const pair = table([[path[path.length - 1], edit.value]], originOf(edit.value));
        return [...this.#addPairs(path.slice(0, -1), pair), ...removals];
      }
      const tables = writeTables(edit.value, header, trail.at(-2)?.kind === "list");
      return [{ start: first.start, end: first.end, text: tables }, ...removeBlocks(text, others)];
    }
    const members = [...edit.members.children];
    if (node.kind === "list") {
      const end = lineEnd(text, this.#blocksBelow(path).at(-1)?.end ?? 0);
      return members.map(([, item]) => insertAt(end, `\n\n${writeTables(item, header, true)}`));
    }
    const isTable = ([, value]: [string, Node]): boolean =>
      node === this.#root && needsHeader(value);
    const pairs = members.filter((member) => !isTable(member));
    const splices = pairs.length > 0 ? this.#addPairs(path, table(pairs, originOf(node))) : [];
    for (const [name, value] of members.filter(isTable)) {
      this.#appended.push(writeTables(value, [name]));
    }
    return splices;
  }

  #blocksBelow(path: readonly string[]): Block[] {
    return this.#blocks.filter((block) => startsWith(block.path, path));
  }

  /** Adds the values of the section at `path` to the deepest block that the path goes through. */
  #addPairs(path: readonly string[], members: Table): Splice[] {
    const block = path.map((_, index) => this.#byPath.get(JSON.stringify(path.slice(0, index + 1))))
      .findLast((each) => each !== undefined) ?? this.#blocks[0];
    const pairs = writePairs(path.slice(block.path.length), members);
    if (block.end > 0) {
      const indent = indentAt(this.#text, block.end);
      return [
        insertAt(
          lineEnd(this.#text, block.end),
          pairs.map((pair) => `\n${indent}${pair}`).join(""),
        ),
      ];
    }
    if (this.#blocks.length > 1) return [insertAt(0, `${pairs.join("\n")}\n`)];
    this.#appended.push(pairs.join("\n"));
    return [];
  }
}

export const toml: Syntax = {
  parse: parseToml,
  edit: (input, root, edits) => new Editor(input, root).splicesFor(edits),
  stringify: (root) => `${writeTables(root, [])}\n`,
};

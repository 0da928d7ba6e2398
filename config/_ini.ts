// INI as Beego reads it.
import { FlatTree } from "./_flat_tree.ts";
import {
  appendLines,
  type Input,
  insertAt,
  lineEnd,
  replace,
  spanOf,
  type Splice,
  type Syntax,
  Unwritable,
} from "./_syntax.ts";
import {
  childrenOf,
  descend,
  errorAt,
  leaf,
  type Node,
  OWN_VALUE,
  ownLeaf,
  type Table,
} from "./_tree.ts";

const INCLUDE = /^include\s+(?:"([^"]+)"|([^\s="]+))$/i;

type Statement =
  | { kind: "section"; path: string[] }
  | { kind: "include"; name: string }
  | { kind: "value"; name: string; written: string };

/** A statement with its line number and the offsets of the line, without its trailing blanks. */
type Line = Statement & { line: number; start: number; end: number };

function statementOf(content: string): Statement | undefined {
  if (content.startsWith("[") && content.endsWith("]")) {
    const name = content.slice(1, -1).trim();
    const path = name.toLowerCase() === "default" ? [] : name.split(".");
    return { kind: "section", path };
  }
  const included = INCLUDE.exec(content);
  if (included) return { kind: "include", name: included[1] ?? included[2] };
  const equals = content.indexOf("=");
  if (equals === -1) return undefined;
  const name = content.slice(0, equals).trimEnd();
  return { kind: "value", name, written: content.slice(equals + 1).trimStart() };
}

function* linesOf({ text, source }: Input): Generator<Line> {
  for (let start = 0, line = 1; start < text.length; start = lineEnd(text, start) + 1, line++) {
    const whole = text.slice(start, lineEnd(text, start)).trimEnd();
    const content = whole.trimStart();
    if (content === "" || content.startsWith("#") || content.startsWith(";")) continue;
    const statement = statementOf(content);
    if (!statement) {
      const problem = 'expected `key = value`, `[section]`, `include "file"` or a comment';
      throw errorAt("syntax", { source, line }, problem);
    }
    yield Object.assign(statement, { line, start, end: start + whole.length });
  }
}

function unquote(written: string): string {
  let start = 0;
  let end = written.length;
  while (written[start] === '"') start++;
  while (start > 0 && end > start && written[end - 1] === '"') end--;
  return written.slice(start, end);
}

function read(input: Input, tree: FlatTree): void {
  const { source } = input;
  let section = tree.root;
  for (const statement of linesOf(input)) {
    const { line, end } = statement;
    if (statement.kind === "section") {
      section = tree.section(statement.path, { source, line });
    } else if (statement.kind === "include") {
      input.include(statement.name, line, (included) => read(included, tree));
    } else {
      const { name, written } = statement;
      const place = { source, line, start: end - written.length, end };
      tree.put(section, name, leaf(unquote(written), place));
    }
  }
}

function parse(input: Input): Table {
  const tree = new FlatTree(input.source, { ignoreCase: true });
  read(input, tree);
  tree.makeLists((item) => item.kind === "table");
  tree.root.isDefaultSection = true;
  return tree.root;
}

/** The text of a value that fits on one line: a scalar, or a list of them. */
function flatText(node: Node): string | undefined {
  if (node.kind !== "list") return node.kind === "leaf" ? node.text : undefined;
  if (!node.items.every((item) => item.kind === "leaf")) return undefined;
  if (node.items.some((item) => item.text.includes(";"))) {
    throw new Unwritable("INI separates the items of a list with `;`, so none can hold one");
  }
  return node.items.map((item) => item.text).join(";");
}

function oneLineOnly(text: string): string {
  if (/[\r\n]/.test(text)) throw new Unwritable("INI can't hold a line break");
  return text;
}

function writeValue(text: string, quoted = false): string {
  if (text.startsWith('"')) throw new Unwritable("INI drops the quote at the start of a value");
  const needsQuotes = text !== text.trim() || (quoted && !text.endsWith('"'));
  return oneLineOnly(needsQuotes ? `"${text}"` : text);
}

function writePair(name: string, text: string, equals = " = "): string {
  return `${oneLineOnly(name)}${equals}${writeValue(text)}`.trimEnd();
}

function writeHeader(path: readonly string[]): string {
  return `[${oneLineOnly(path.join(".")) || "default"}]`;
}

/** One block of lines for the section, and one for each section below it. */
function writeBlocks(section: Node, path: readonly string[]): string[] {
  const pairs: string[] = [];
  const below: string[][] = [];
  for (const [name, child] of childrenOf(section)) {
    if (name === OWN_VALUE && path.length > 0) continue;
    const flat = flatText(child);
    const text = flat ?? ownLeaf(child)?.text;
    if (text !== undefined) pairs.push(writePair(name, text));
    if (flat === undefined) below.push(writeBlocks(child, [...path, name]));
  }
  if (path.length > 0 && (pairs.length > 0 || below.length === 0)) pairs.unshift(writeHeader(path));
  return [...(pairs.length > 0 ? [pairs.join("\n")] : []), ...below.flat()];
}

/** Adds a pair to the last block of its section, or in a new block that overrides every include. */
function insertPair(
  input: Input,
  path: readonly string[],
  text: string,
  included: boolean,
): Splice {
  const section = path.slice(0, -1);
  const wanted = section.join(".").toLowerCase();
  let inside = wanted === "";
  let last: Line | undefined;
  let overridden = false;
  let equals = " = ";
  let indent = "";
  let hasStatements = false;
  for (const line of linesOf(input)) {
    hasStatements = true;
    if (line.kind === "section") inside = line.path.join(".").toLowerCase() === wanted;
    if (inside) last = line;
    overridden = !inside && (overridden || (included && line.kind === "include"));
    if (line.kind !== "value" || line.written === "" || (last && !inside)) continue;
    const lead = input.text.slice(line.start, line.end - line.written.length);
    indent = inside ? lead.slice(0, lead.length - lead.trimStart().length) : "";
    equals = lead.trimStart().slice(line.name.length);
  }
  const pair = writePair(path[path.length - 1], text, equals);
  if (last && !overridden) return insertAt(lineEnd(input.text, last.end), `\n${indent}${pair}`);
  if (wanted !== "" || overridden) {
    return appendLines(input.text, `${writeHeader(section)}\n${pair}`, { gap: true });
  }
  return hasStatements ? insertAt(0, `${pair}\n`) : appendLines(input.text, pair);
}

/** Removes the headers and pairs of the sections at and below `path`. */
function removeSections(input: Input, path: readonly string[]): Splice[] {
  const prefix = `${path.join(".")}.`.toLowerCase();
  const removals: Splice[] = [];
  let inside = false;
  for (const line of linesOf(input)) {
    if (line.kind === "section") {
      inside = `${line.path.join(".")}.`.toLowerCase().startsWith(prefix);
    }
    if (!inside || line.kind === "include") continue;
    const end = Math.min(lineEnd(input.text, line.end) + 1, input.text.length);
    removals.push({ start: line.start, end, text: "" });
  }
  return removals;
}

function edit(input: Input, root: Table, path: readonly string[], value: Node): Splice[] {
  const { node, rest } = descend(root, path);
  const text = flatText(value);
  const removals = rest.length === 0 && node.kind === "list" ? removeSections(input, path) : [];
  if (text === undefined) {
    const blocks = writeBlocks(value, path).join("\n\n");
    if (removals.length > 0) return removals.with(0, { ...removals[0], text: `${blocks}\n` });
    return [appendLines(input.text, blocks, { gap: true })];
  }
  const old = rest.length === 0 ? ownLeaf(node) : undefined;
  if (old?.source !== input.source) {
    return [insertPair(input, path, text, old !== undefined), ...removals];
  }
  const { start, end } = spanOf(old);
  if (start < end) return [replace(old, writeValue(text, input.text[start] === '"'))];
  const space = input.text[start - 2] === " " ? " " : "";
  return [{ start, end: lineEnd(input.text, end), text: space + writeValue(text) }];
}

function stringify(root: Table): string {
  return writeBlocks(root, []).map((block) => `${block}\n`).join("\n");
}

export const ini: Syntax = { ownValues: true, parse, edit, stringify };

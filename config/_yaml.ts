// Writes YAML, and edits it in place.
import {
  appendInline,
  appendLines,
  doubleQuoted,
  type Input,
  insertAt,
  lineEnd,
  lineStart,
  numeral,
  replace,
  spanOf,
  type Splice,
  type Syntax,
} from "./_syntax.ts";
import { childOf, childrenOf, type Leaf, type Node, type Table, withValue } from "./_tree.ts";
import { parseYaml } from "./_yaml_reader.ts";

const INDENT = "  ";
const PLAIN = /^[\p{L}_/](?:[\p{L}\p{N}_./@ -]*[\p{L}\p{N}_./@-])?$/u;
/** Words that YAML 1.2, or an older reader of the same file, takes for something else. */
const RESERVED = /^(?:null|true|false|y|n|yes|no|on|off)$/i;

function writeText(text: string): string {
  return PLAIN.test(text) && !RESERVED.test(text) ? text : doubleQuoted(text);
}

function writeScalar({ value, text }: Leaf): string {
  if (typeof value === "string") return writeText(value);
  if (typeof value === "boolean" || value === null) return String(value);
  return numeral(value, text).replace("Infinity", ".inf").replace("NaN", ".nan");
}

function writeFlow(node: Node): string {
  if (node.kind === "leaf") return writeScalar(node);
  const members = Array.from(childrenOf(node), (child) => flowMember(node, child)).join(", ");
  return node.kind === "list" ? `[${members}]` : `{${members}}`;
}

function flowMember(parent: Node, [name, value]: [string, Node]): string {
  return parent.kind === "list" ? writeFlow(value) : `${writeText(name)}: ${writeFlow(value)}`;
}

function hasMembers(node: Node): boolean {
  return node.kind === "list"
    ? node.items.length > 0
    : node.kind === "table" && node.children.size > 0;
}

/** Block style. The first line is not indented, since it goes where the caller already is. */
function writeBlock(node: Node, indent: string): string {
  if (!hasMembers(node)) return writeFlow(node);
  return Array.from(childrenOf(node), (child) => blockMember(node, child, indent))
    .join(`\n${indent}`);
}

function blockMember(parent: Node, [name, value]: [string, Node], indent: string): string {
  const inner = indent + INDENT;
  if (parent.kind === "list") return `- ${writeBlock(value, inner)}`;
  return `${writeText(name)}:${hasMembers(value) ? `\n${inner}` : " "}${writeBlock(value, inner)}`;
}

function isBlock(text: string, node: Node): boolean {
  return node.kind !== "leaf" && !node.alias && !"[{".includes(text[spanOf(node).start]);
}

/** Blanks as wide as the column in which `node` starts. */
function columnOf(text: string, node: Node): string {
  const { start } = spanOf(node);
  return " ".repeat(start - lineStart(text, start));
}

function appendMember(text: string, parent: Node, member: [string, Node]): Splice {
  if (!isBlock(text, parent)) return appendInline(parent, flowMember(parent, member));
  const indent = columnOf(text, parent);
  let end = lineEnd(text, spanOf(parent).end);
  // The blank lines after a `|+` text are part of it.
  const keepsBlankLines = /[|>]\d?\+/.test(text.slice(parent.start, end));
  while (keepsBlankLines && text.startsWith("\n\n", end)) end++;
  return insertAt(end, `\n${indent}${blockMember(parent, member, indent)}`);
}

/** A text in the quotes that the old one had, where it can be. */
function requote(value: Node, oldQuote: string): string {
  if (value.kind !== "leaf" || typeof value.value !== "string") return writeFlow(value);
  if (oldQuote === '"') return doubleQuoted(value.value);
  const isPrintable = !/[\p{C}\u2028\u2029]/u.test(value.value);
  return oldQuote === "'" && isPrintable
    ? `'${value.value.replaceAll("'", "''")}'`
    : writeFlow(value);
}

function replaceValue(text: string, old: Node, value: Node): Splice {
  const { start, end } = spanOf(old);
  if (isBlock(text, old)) {
    // A list may start in its key's column, and nothing else may.
    const indent = columnOf(text, old);
    const isSameKind = value.kind === old.kind && hasMembers(value);
    return replace(old, isSameKind ? writeBlock(value, indent) : INDENT + writeFlow(value));
  }
  if (start === end) return insertAt(start, ` ${writeFlow(value)}`);
  const header = /^[|>]\S*(.*)/.exec(text.slice(start, end));
  return replace(old, requote(value, text[start]) + (header?.[1] ?? ""));
}

function editNode(text: string, node: Node, path: readonly string[], value: Node): Splice {
  if (path.length === 0 || node.kind === "leaf" || (node.alias && node.kind === "list")) {
    return replaceValue(text, node, withValue(node, path, value));
  }
  const [name, ...rest] = path;
  const child = childOf(node, name);
  if (child && !child.inherited && !node.alias) return editNode(text, child, rest, value);
  // What comes from an anchor is overridden here, so that the anchor's other users keep theirs.
  const member: [string, Node] = [name, withValue(child, rest, value)];
  if (!node.alias) return appendMember(text, node, member);
  return replace(node, `{<<: ${text.slice(node.start, node.end)}, ${flowMember(node, member)}}`);
}

function edit({ text }: Input, root: Table, path: readonly string[], value: Node): Splice[] {
  if (root.start !== undefined) return [editNode(text, root, path, value)];
  return [appendLines(text, writeBlock(withValue(root, path, value), ""))];
}

export const yaml: Syntax = {
  parse: parseYaml,
  edit,
  stringify: (root) => `${writeBlock(root, "")}\n`,
};

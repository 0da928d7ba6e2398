// Writes YAML, and edits it in place.
import {
  appendInline,
  appendLines,
  doubleQuoted,
  type Edit,
  type Input,
  insertAt,
  lastWritten,
  lineEnd,
  lineStart,
  numeral,
  removeInline,
  removeLines,
  replace,
  resultOf,
  spanOf,
  type Splice,
  startsLine,
  type Syntax,
  Unwritable,
} from "./_syntax.ts";
import {
  childOf,
  childrenOf,
  descend,
  type Leaf,
  type Node,
  type Table,
  withValue,
} from "./_tree.ts";
import { BLANKS_AND_COMMENTS, parseYaml } from "./_yaml_reader.ts";

const INDENT = "  ";
const BLANK_LINES = /(?:\n(?:[ \t]+$|[ \t]*(?=\n)))*/y;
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

/** The end of a node's last line, which for a `|` or `>` text may be a blank one. */
function blockEnd(text: string, node: Node): number {
  let last = node;
  while (isBlock(text, last)) {
    const child = lastWritten(last);
    if (!child) break;
    last = child;
  }
  const end = lineEnd(text, spanOf(node).end);
  const header = /^[|>]\d?\+?/.exec(text.slice(last.start, last.end))?.[0];
  if (header === undefined) return end;
  BLANK_LINES.lastIndex = end;
  const blanks = BLANK_LINES.exec(text)?.[0] ?? "";
  // With `+`, every blank line is part of the text. Otherwise one that has spaces may be.
  if (header.endsWith("+")) return end + blanks.length;
  return end + Math.max(blanks.lastIndexOf(" "), blanks.lastIndexOf("\t")) + 1;
}

function appendMembers(text: string, parent: Node, members: [string, Node][]): Splice {
  if (!isBlock(text, parent)) {
    return appendInline(parent, members.map((member) => flowMember(parent, member)));
  }
  const indent = columnOf(text, parent);
  const lines = members.map((member) => `\n${indent}${blockMember(parent, member, indent)}`);
  return insertAt(blockEnd(text, parent), lines.join(""));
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

/** Makes an edit at `path` below `node`, or as near to it as the text has a place of its own. */
function editNode(
  text: string,
  node: Node,
  path: readonly string[],
  edit: Edit & { kind: "replace" | "add" },
): Splice {
  const child = path.length > 0 ? childOf(node, path[0]) : undefined;
  if (child && !child.inherited && !node.alias) return editNode(text, child, path.slice(1), edit);
  if (
    node.kind === "leaf" || (node.alias && node.kind === "list") ||
    (!child && edit.kind === "replace")
  ) {
    return replaceValue(text, node, withValue(node, path, resultOf(edit)));
  }
  // What comes from an anchor is overridden here, so that the anchor's other users keep theirs.
  const members: [string, Node][] = !child && edit.kind === "add"
    ? [...edit.members.children]
    : [[path[0], withValue(child, path.slice(1), resultOf(edit))]];
  if (!node.alias) return appendMembers(text, node, members);
  const written = members.map((member) => flowMember(node, member)).join(", ");
  return replace(node, `{<<: ${text.slice(node.start, node.end)}, ${written}}`);
}

function removeMember(text: string, root: Table, path: readonly string[]): Splice[] {
  const { node, trail } = descend(root, path);
  if (trail.some((each) => each.inherited || (each.alias && each !== node))) {
    throw new Unwritable("it comes from an anchor; delete it there, or set it here");
  }
  const parent = trail[trail.length - 2];
  const span = { start: node.keyStart ?? 0, end: spanOf(node).end };
  if (!isBlock(text, parent)) {
    const previous = [...childrenOf(parent)].map(([, { end = 0 }]) => end)
      .filter((end) => end > spanOf(parent).start && end <= span.start);
    return removeInline(text, span, previous.at(-1), BLANKS_AND_COMMENTS);
  }
  const end = blockEnd(text, node);
  if (parent !== root && parent.kind === "table" && parent.children.size === 1) {
    // The section stays, as `{}`, and on the line of its key unless a comment is in the way.
    const before = text.slice(0, span.start).trimEnd().length;
    const isFree = !text.slice(lineStart(text, before), before).includes("#");
    return [isFree ? { start: before, end, text: " {}" } : { start: span.start, end, text: "{}" }];
  }
  if (startsLine(text, span.start)) return [removeLines(text, span.start, end)];
  // After the dash of a list's item, the next member moves up.
  return [{ start: span.start, end: text.length - text.slice(end).trimStart().length, text: "" }];
}

function edit({ text }: Input, root: Table, edits: readonly Edit[]): Splice[] {
  return edits.flatMap((edit) => {
    if (edit.kind === "remove") return removeMember(text, root, edit.path);
    if (root.start === undefined) return appendLines(text, writeBlock(resultOf(edit), ""));
    return editNode(text, root, edit.path, edit);
  });
}

export const yaml: Syntax = {
  parse: parseYaml,
  edit,
  stringify: (root) => `${writeBlock(root, "")}\n`,
};

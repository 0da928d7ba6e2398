// JSON with comments and trailing commas.
//
// jsonc-parser is held at a preview of version 4, its first with an ES module as its entry. The UMD
// entry of version 3 can't find its own files inside a bundle made by Bun or esbuild.
import { parseTree, printParseErrorCode, visit } from "jsonc-parser";
import {
  appendInline,
  appendLines,
  doubleQuoted,
  type Edit,
  indentAt,
  type Input,
  insertAt,
  lastWritten,
  lineFinder,
  numeral,
  removeInline,
  replace,
  requireTable,
  resultOf,
  spanOf,
  type Splice,
  type Syntax,
  Unwritable,
} from "./_syntax.ts";
import {
  childrenOf,
  errorAt,
  leaf,
  type List,
  list,
  MAX_DEPTH,
  MAX_VALUES,
  narrow,
  type Node,
  type Place,
  type Scalar,
  type Table,
  table,
  tooDeep,
  tooMany,
} from "./_tree.ts";

const INDENT = "  ";
const GAP = /(?:\s|\/\/.*|\/\*[^]*?\*\/)*/y;
const LEADING_COMMA = /^(?:\s|\/\/.*\n|\/\*(?:[^*]|\*(?!\/))*\*\/)*,/;

function parse({ text, source }: Input): Table {
  const lineAt = lineFinder(text);
  const open: (Table | List)[] = [];
  let root: Node | undefined;
  let count = 0;
  let key = { name: "", offset: 0 };

  const placeAt = (start: number, end?: number): Place => {
    return { source, line: lineAt(open.at(-1)?.kind === "table" ? key.offset : start), start, end };
  };
  const add = (node: Node): void => {
    if (count++ > MAX_VALUES) throw tooMany({ source });
    const parent = open.at(-1);
    if (!parent) root = node;
    else if (parent.kind === "list") parent.items.push(node);
    else parent.children.set(key.name, node);
    if (node.kind !== "leaf" && open.push(node) > MAX_DEPTH) throw tooDeep(node);
  };
  const close = (offset: number): void => {
    const node = open.pop();
    if (node) node.end = offset + 1;
  };

  visit(text, {
    onObjectBegin: (offset) => add(table([], placeAt(offset))),
    onArrayBegin: (offset) => add(list([], placeAt(offset))),
    onObjectEnd: close,
    onArrayEnd: close,
    onObjectProperty: (name, offset) => key = { name, offset },
    onLiteralValue(value: Scalar, offset, length) {
      const place = placeAt(offset, offset + length);
      if (typeof value !== "number") return add(leaf(value, place));
      const written = text.slice(offset, offset + length);
      const isRounded = !Number.isSafeInteger(value) && /^-?\d+$/.test(written);
      add(leaf(isRounded ? narrow(BigInt(written)) : value, place, written));
    },
    onError(code, offset) {
      const name = printParseErrorCode(code);
      const reason = name === "InvalidSymbol"
        ? "text outside double quotes (there is no NaN or Infinity either)"
        : name.replace(/\B[A-Z]/g, " $&").toLowerCase();
      const last = text.trimEnd().length;
      const problem = `not valid JSON: ${reason}${offset >= last ? "; is the file cut off?" : ""}`;
      throw errorAt("syntax", { source, line: lineAt(Math.min(offset, last)) }, problem);
    },
  }, { allowTrailingComma: true, allowEmptyContent: true });

  return root ? requireTable(root, root) : table([], { source });
}

/** Writes a value on one line, or, given the `indent` of its first line, on several. */
function write(node: Node, indent?: string, step = INDENT): string {
  if (node.kind === "leaf") {
    const { value, text } = node;
    if (typeof value === "string") return doubleQuoted(value);
    if (typeof value === "boolean" || value === null) return String(value);
    const written = numeral(value, text);
    if (/\d$/.test(written)) return written;
    throw new Unwritable("JSON has only finite numbers");
  }
  const isFlat = node.kind === "list" && node.items.every((item) => item.kind === "leaf");
  const inner = indent === undefined || isFlat ? undefined : indent + step;
  const members = Array.from(childrenOf(node), (child) => writeMember(node, child, inner, step));
  const [start, end] = node.kind === "list" ? "[]" : "{}";
  if (inner === undefined || members.length === 0) return start + members.join(", ") + end;
  return `${start}\n${inner}${members.join(`,\n${inner}`)}\n${indent}${end}`;
}

function writeMember(
  parent: Node,
  [name, value]: [string, Node],
  indent?: string,
  step?: string,
): string {
  const text = write(value, indent, step);
  return parent.kind === "list" ? text : `${doubleQuoted(name)}: ${text}`;
}

function appendMembers(text: string, parent: Node, members: [string, Node][]): Splice[] {
  const { start, end } = spanOf(parent);
  const last = lastWritten(parent);
  const afterLast = last?.end ?? start + 1;
  const tail = text.slice(afterLast, end - 1);
  if (!tail.includes("\n")) {
    return [appendInline(parent, members.map((member) => writeMember(parent, member)))];
  }

  // The new lines go after any comment on the last member, and copy its trailing comma.
  const outer = indentAt(text, end - 1);
  const indent = last ? indentAt(text, afterLast) : outer + INDENT;
  const step = indent.slice(outer.length) || INDENT;
  const written = members.map((member) =>
    `\n${indent}${writeMember(parent, member, indent, step)}`
  );
  const lines = insertAt(afterLast + tail.trimEnd().length, written.join(","));
  if (LEADING_COMMA.test(tail)) return [{ ...lines, text: `${lines.text},` }];
  return last ? [insertAt(afterLast, ","), lines] : [lines];
}

/** Works on the parser's own tree, which has the keys' offsets and every duplicate of a key. */
function removeMember(text: string, path: readonly string[]): Splice[] {
  let value = parseTree(text, [], { allowTrailingComma: true });
  let splices: Splice[] = [];
  for (const name of path) {
    const members = value?.children ?? [];
    const isList = value?.type === "array";
    const index = isList
      ? Number(name)
      : members.findLastIndex(({ children }) => children?.[0].value === name);
    const [previous, member] = [members[index - 1], members[index]];
    const span = { start: member.offset, end: member.offset + member.length };
    splices = removeInline(text, span, previous && previous.offset + previous.length, GAP);
    value = isList ? member : member.children?.[1];
  }
  return splices;
}

function edit({ text }: Input, root: Table, edits: readonly Edit[]): Splice[] {
  return edits.flatMap((edit) => {
    if (edit.kind === "remove") return removeMember(text, edit.path);
    if (root.start === undefined) return appendLines(text, write(resultOf(edit), ""));
    if (edit.kind === "add" && edit.node.kind !== "leaf") {
      return appendMembers(text, edit.node, [...edit.members.children]);
    }
    const { start, end } = spanOf(edit.node);
    const indent = text.slice(start, end).includes("\n") ? indentAt(text, start) : undefined;
    return replace(edit.node, write(resultOf(edit), indent));
  });
}

export const json: Syntax = { parse, edit, stringify: (root) => `${write(root, "")}\n` };

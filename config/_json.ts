// JSON with comments and trailing commas.
//
// jsonc-parser is held at a preview of version 4, its first with an ES module as its entry. The UMD
// entry of version 3 can't find its own files inside a bundle made by Bun or esbuild.
import { printParseErrorCode, visit } from "jsonc-parser";
import {
  appendInline,
  appendLines,
  doubleQuoted,
  indentAt,
  type Input,
  insertAt,
  lastWritten,
  lineFinder,
  numeral,
  replace,
  requireTable,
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
  type List,
  list,
  MAX_DEPTH,
  narrow,
  type Node,
  type Place,
  type Scalar,
  type Table,
  table,
  tooDeep,
  withValue,
} from "./_tree.ts";

const INDENT = "  ";
const LEADING_COMMA = /^(?:\s|\/\/.*\n|\/\*(?:[^*]|\*(?!\/))*\*\/)*,/;

function parse({ text, source }: Input): Table {
  const lineAt = lineFinder(text);
  const open: (Table | List)[] = [];
  let root: Node | undefined;
  let key = { name: "", offset: 0 };

  const placeAt = (start: number, end?: number): Place => {
    return { source, line: lineAt(open.at(-1)?.kind === "table" ? key.offset : start), start, end };
  };
  const add = (node: Node): void => {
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

function appendMember(text: string, parent: Node, member: [string, Node]): Splice[] {
  const { start, end } = spanOf(parent);
  const last = lastWritten(parent);
  const afterLast = last?.end ?? start + 1;
  const tail = text.slice(afterLast, end - 1);
  if (!tail.includes("\n")) return [appendInline(parent, writeMember(parent, member))];

  // The new line goes after any comment on the last member, and copies its trailing comma.
  const outer = indentAt(text, end - 1);
  const indent = last ? indentAt(text, afterLast) : outer + INDENT;
  const written = writeMember(parent, member, indent, indent.slice(outer.length) || INDENT);
  const hasComma = LEADING_COMMA.test(tail);
  const line = insertAt(afterLast + tail.trimEnd().length, `\n${indent}${written}`);
  if (hasComma) return [{ ...line, text: `${line.text},` }];
  return last ? [insertAt(afterLast, ","), line] : [line];
}

function edit({ text }: Input, root: Table, path: readonly string[], value: Node): Splice[] {
  if (root.start === undefined) return [appendLines(text, write(withValue(root, path, value), ""))];
  const { node, rest } = descend(root, path);
  if (rest.length > 0 && node.kind !== "leaf") {
    return appendMember(text, node, [rest[0], withValue(undefined, rest.slice(1), value)]);
  }
  const { start, end } = spanOf(node);
  const indent = text.slice(start, end).includes("\n") ? indentAt(text, start) : undefined;
  return [replace(node, write(withValue(undefined, rest, value), indent))];
}

export const json: Syntax = { parse, edit, stringify: (root) => `${write(root, "")}\n` };

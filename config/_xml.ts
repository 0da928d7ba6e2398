// Writes XML, and edits it in place.
import type { XmlElement } from "@rgrove/parse-xml";
import { quote } from "../_internal/logger.ts";
import {
  appendLines,
  indentAt,
  type Input,
  insertAt,
  lineStart,
  type Splice,
  type Syntax,
  Unwritable,
} from "./_syntax.ts";
import { isIndex, type Node, OWN_VALUE, ownLeaf, type Table, withValue } from "./_tree.ts";
import {
  childElements,
  parseXmlTree,
  ROOT,
  rootOf,
  startTagOf,
  textPieces,
} from "./_xml_reader.ts";

const INDENT = "  ";
const NAME = /^[\p{L}_][\p{L}\p{M}\p{N}_.:-]*$/u;
const ENTITIES: Readonly<Record<string, string>> = {
  "&": "&amp;",
  "<": "&lt;",
  ">": "&gt;",
  '"': "&quot;",
  "'": "&apos;",
};

function reference(char: string): string {
  return ENTITIES[char] ?? `&#${char.charCodeAt(0)};`;
}

/** A reader trims the blanks at either end, unless they are written as references. */
function writeText(text: string): string {
  return text.replace(/[&<>\r]|^[ \t\n]|[ \t\n]$/g, reference);
}

/** One element, or one for each item of a list. The first line is not indented. */
function writeElements(name: string, node: Node, indent: string, step = INDENT): string {
  if (!NAME.test(name)) throw new Unwritable(`${quote(name)} is not a name that XML allows`);
  if (node.kind === "list" && node.items.length > 0) {
    if (node.items.some((item) => item.kind === "list")) {
      throw new Unwritable("XML can't hold a list directly inside a list");
    }
    return node.items.map((item) => writeElements(name, item, indent, step)).join(`\n${indent}`);
  }
  const inner = indent + step;
  const children = [...(node.kind === "table" ? node.children : [])]
    .filter(([child]) => child !== OWN_VALUE)
    .map(([child, value]) => `\n${inner}${writeElements(child, value, inner, step)}`);
  const content = writeText(ownLeaf(node)?.text ?? "") + children.join("");
  return `<${name}>${content}${children.length > 0 ? `\n${indent}` : ""}</${name}>`;
}

/** Adds content just before an element's end tag, which `<a/>` is first given. */
function appendContent(text: string, element: XmlElement, content: string, tail = ""): Splice {
  if (startTagOf(text, element).end === element.end) {
    return {
      start: element.end - 2,
      end: element.end,
      text: `>${content}${tail}</${element.name}>`,
    };
  }
  const endTag = text.lastIndexOf("<", element.end - 1);
  const offset = element.start + text.slice(element.start, endTag).trimEnd().length;
  return insertAt(offset, content + (text.slice(offset, endTag).includes("\n") ? "" : tail));
}

function startsLine(text: string, offset: number): boolean {
  return text.slice(lineStart(text, offset), offset).trim() === "";
}

function appendChild(text: string, parent: XmlElement, name: string, value: Node): Splice {
  const outer = indentAt(text, parent.start);
  const last = childElements(parent).at(-1);
  if (last && !startsLine(text, last.start)) {
    return appendContent(text, parent, writeElements(name, value, outer));
  }
  const step = /\n([ \t]+)</.exec(text)?.[1] ?? INDENT;
  const indent = last ? indentAt(text, last.start) : outer + step;
  const elements = writeElements(name, value, indent, step);
  return appendContent(text, parent, `\n${indent}${elements}`, `\n${outer}`);
}

/** Replaces an element's text, and leaves its attributes, comments and children. */
function setText(text: string, element: XmlElement, value: string): Splice[] {
  const pieces = textPieces(text, element);
  if (pieces.length === 0) return [appendContent(text, element, writeText(value))];
  const staysCdata = text.startsWith("<![CDATA[", pieces[0].start) && !/\]\]>|\r/.test(value);
  const written = staysCdata ? `<![CDATA[${value}]]>` : writeText(value);
  return pieces.map(({ start, end }, index) => ({ start, end, text: index === 0 ? written : "" }));
}

function replaceElements(text: string, elements: XmlElement[], value: Node): Splice[] {
  const [first] = elements;
  if (elements.length === 1 && value.kind === "leaf") return setText(text, first, value.text);
  const written = writeElements(first.name, value, indentAt(text, first.start));
  return elements.map(({ start, end }, index) => {
    if (index === 0) return { start, end, text: written };
    return { start: startsLine(text, start) ? lineStart(text, start) - 1 : start, end, text: "" };
  });
}

function editAttribute(text: string, start: number, end: number, value: Node): Splice {
  const items = value.kind === "list" ? value.items : [value];
  if (!items.every((item) => item.kind === "leaf")) {
    throw new Unwritable("an XML attribute holds only text");
  }
  const special = text[start] === '"' ? /[&<"\t\n\r]/g : /[&<'\t\n\r]/g;
  const written = items.map((item) => item.text).join(";").replace(special, reference);
  return { start: start + 1, end: end - 1, text: written };
}

function editElement(
  text: string,
  element: XmlElement,
  [name, ...rest]: readonly string[],
  value: Node,
): Splice[] {
  if (name === OWN_VALUE) return replaceElements(text, [element], value);
  let matches = childElements(element).filter((child) => child.name === name);
  if (matches.length === 0) {
    const added = withValue(undefined, rest, value);
    const span = startTagOf(text, element).attributes.get(name.replace(/^@/, ""));
    if (span) return [editAttribute(text, span.start, span.end, added)];
    return [appendChild(text, element, name, added)];
  }
  if (rest.length > 0 && isIndex(rest[0])) {
    const index = Number(rest.shift());
    if (index >= matches.length) {
      const last = matches[matches.length - 1];
      const indent = indentAt(text, last.start);
      const item = withValue(undefined, rest, value);
      return [insertAt(last.end, `\n${indent}${writeElements(name, item, indent)}`)];
    }
    matches = [matches[index]];
  }
  if (rest.length === 0) return replaceElements(text, matches, value);
  return editElement(text, matches[0], rest, value);
}

function edit(input: Input, root: Table, path: readonly string[], value: Node): Splice[] {
  const element = rootOf(input);
  if (element) return editElement(input.text, element, path, value);
  return [appendLines(input.text, writeElements(ROOT, withValue(root, path, value), ""))];
}

function stringify(root: Table): string {
  return `<?xml version="1.0" encoding="UTF-8"?>\n${writeElements(ROOT, root, "")}\n`;
}

export const xml: Syntax = { parse: parseXmlTree, edit, stringify };

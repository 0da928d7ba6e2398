// Reads XML into a tree, writes it, and edits it in place.
import { parseXml, XmlElement, XmlError, XmlText } from "@rgrove/parse-xml";
import { quote } from "../_internal/logger.ts";
import { append } from "./_lookup.ts";
import {
  appendLines,
  type Edit,
  exceeds,
  flatText,
  indentAt,
  type Input,
  insertAt,
  lineEnd,
  lineFinder,
  lineStart,
  resultOf,
  type Span,
  type Splice,
  startsLine,
  type Syntax,
  Unwritable,
} from "./_syntax.ts";
import {
  errorAt,
  isIndex,
  leaf,
  list,
  MAX_DEPTH,
  type Node,
  originOf,
  OWN_VALUE,
  ownLeaf,
  type Table,
  table,
  tooDeep,
  tooMany,
} from "./_tree.ts";

/** The root element of a new file. An existing one may have any. */
const ROOT = "config";
/** The elements, attributes and comments of one file. The parser fits so many into 512 MB. */
const MAX_NODES = 400_000;

const ATTRIBUTE = /\s+([^\s=/>]+)\s*=\s*("[^"]*"|'[^']*')/y;
const BLANKS = " \t\n";

interface Attribute extends Span {
  lead: number;
}

interface StartTag {
  /** Where the value of each attribute is, with its quotes, and the blanks before its name. */
  attributes: Map<string, Attribute>;
  /** The offset after its `>`. */
  end: number;
}

/** The root element, or `undefined` if the file has only blanks and comments. */
function rootOf({ text, source }: Input): XmlElement | undefined {
  if (exceeds(text, /<[^/]|=\s*["']/g, MAX_NODES)) throw tooMany({ source }, MAX_NODES);
  let root: XmlElement | null;
  try {
    // The parser knows only XML's own five entities, and never fetches anything.
    root =
      parseXml(text, { includeOffsets: true, preserveCdata: true, preserveComments: true }).root;
  } catch (error) {
    if (error instanceof RangeError) throw tooDeep({ source });
    if (!(error instanceof XmlError)) throw error;
    // `pos` counts code points, and the rest of the message quotes the file, secrets and all.
    const offset = Array.from(text).slice(0, error.pos).join("").length;
    const [reason] = error.message.split(/ \(line |: &| for element `/, 1);
    const hasNoRoot = reason.startsWith("Root element is missing") && offset >= text.length;
    if (hasNoRoot && !text.startsWith("<?xml")) return undefined;
    const line = lineFinder(text)(Math.min(offset, text.trimEnd().length));
    throw errorAt("syntax", { source, line }, `not valid XML: ${reason}`);
  }
  if (!root) return undefined;
  // After a character beyond U+FFFF, the parser gives the end of the text as Infinity.
  root.end = Math.min(root.end, text.length);
  return root;
}

function startTagOf(text: string, element: XmlElement): StartTag {
  const attributes = new Map<string, Attribute>();
  let end = ATTRIBUTE.lastIndex = element.start + 1 + element.name.length;
  for (let match = ATTRIBUTE.exec(text); match; match = ATTRIBUTE.exec(text)) {
    end = ATTRIBUTE.lastIndex;
    attributes.set(match[1], { start: end - match[2].length, end, lead: match.index });
  }
  return { attributes, end: text.indexOf(">", end) + 1 };
}

function childElements(element: XmlElement): XmlElement[] {
  return element.children.filter((child) => child instanceof XmlElement);
}

/**
 * The pieces of an element's own text, less the blanks that are written at either end. Blanks in
 * CDATA, or given as `&#32;`, are meant and stay.
 */
function textPieces(text: string, element: XmlElement): (Span & { text: string })[] {
  const pieces = element.children.filter((child) => child instanceof XmlText)
    .map((child) => ({ start: child.start, end: child.end, text: child.text }));
  const isLayout = ({ start, end }: Span): boolean => /^[ \t\n]*$/.test(text.slice(start, end));
  const kept = pieces.slice(
    Math.max(0, pieces.findIndex((piece) => !isLayout(piece))),
    pieces.findLastIndex((piece) => !isLayout(piece)) + 1,
  );
  if (kept.length === 0) return kept;
  const first = kept[0];
  const last = kept[kept.length - 1];
  for (; BLANKS.includes(text[first.start]); first.start++) first.text = first.text.slice(1);
  for (; BLANKS.includes(text[last.end - 1]); last.end--) last.text = last.text.slice(0, -1);
  return kept;
}

function parseXmlTree(input: Input): Table {
  const { text, source } = input;
  const lineAt = lineFinder(text);

  function readChildren(element: XmlElement, depth: number): Table {
    const section = table([], { source, line: lineAt(element.start) });
    const groups = new Map<string, Node[]>();
    for (const child of childElements(element)) {
      if (depth > MAX_DEPTH) throw tooDeep(section);
      append(groups, child.name, readElement(child, depth + 1));
    }
    for (const [name, { start }] of startTagOf(text, element).attributes) {
      if (/^xmlns(?::|$)/.test(name)) continue;
      const value = leaf(element.attributes[name], { source, line: lineAt(start) });
      section.children.set(groups.has(name) ? `@${name}` : name, value);
    }
    for (const [name, nodes] of groups) {
      if (nodes.length === 1) nodes[0].repeatable = true;
      section.children.set(name, nodes.length === 1 ? nodes[0] : list(nodes, originOf(nodes[0])));
    }
    return section;
  }

  function readElement(element: XmlElement, depth: number): Node {
    const section = readChildren(element, depth);
    const own = leaf(
      textPieces(text, element).map((piece) => piece.text).join(""),
      originOf(section),
    );
    if (section.children.size === 0) return own;
    if (own.text !== "") section.children.set(OWN_VALUE, own);
    return section;
  }

  const root = rootOf(input);
  if (!root) return table([], { source });
  const node = readElement(root, 1);
  if (node.kind === "table") return node;
  return table(node.kind === "leaf" && node.text !== "" ? [[OWN_VALUE, node]] : [], originOf(node));
}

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

function appendChildren(text: string, parent: XmlElement, members: [string, Node][]): Splice {
  const outer = indentAt(text, parent.start);
  const last = childElements(parent).at(-1);
  if (last && !startsLine(text, last.start)) {
    const elements = members.map(([name, value]) => writeElements(name, value, outer));
    return appendContent(text, parent, elements.join(""));
  }
  const step = /\n([ \t]+)</.exec(text)?.[1] ?? INDENT;
  const indent = last ? indentAt(text, last.start) : outer + step;
  const lines = members.map(([name, value]) =>
    `\n${indent}${writeElements(name, value, indent, step)}`
  );
  return appendContent(text, parent, lines.join(""), `\n${outer}`);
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
  const removals = elements.slice(1).map((element) => removeElement(text, element));
  return [{ start: first.start, end: first.end, text: written }, ...removals];
}

function removeElement(text: string, { start, end }: XmlElement): Splice {
  const isAlone = startsLine(text, start) && text.slice(end, lineEnd(text, end)).trim() === "";
  return isAlone
    ? { start: lineStart(text, start) - 1, end: lineEnd(text, end), text: "" }
    : { start, end, text: "" };
}

function editAttribute(text: string, { start, end }: Span, value: Node): Splice {
  const items = value.kind === "list" ? value.items : [value];
  if (!items.every((item) => item.kind === "leaf")) {
    throw new Unwritable("an XML attribute holds only text");
  }
  const special = text[start] === '"' ? /[&<"\t\n\r]/g : /[&<'\t\n\r]/g;
  const written = items.map((item) => item.text).join(";").replace(special, reference);
  return { start: start + 1, end: end - 1, text: written };
}

function editElements(text: string, elements: XmlElement[], edit: Edit): Splice[] {
  if (edit.kind === "remove") return elements.map((element) => removeElement(text, element));
  if (edit.kind === "replace") return replaceElements(text, elements, edit.value);
  const last = elements[elements.length - 1];
  const members = [...edit.members.children];
  const own = members.length === 1 ? ownLeaf(edit.members) : undefined;
  if (own) return setText(text, last, own.text);
  // No element has a number as its name, so that is the index of a new item.
  if (edit.path.length === 0 || !members.every(([name]) => isIndex(name))) {
    return [appendChildren(text, last, members)];
  }
  const indent = indentAt(text, last.start);
  return members.map(([, item]) =>
    insertAt(last.end, `\n${indent}${writeElements(last.name, item, indent)}`)
  );
}

function edit(input: Input, _: Table, edits: readonly Edit[]): Splice[] {
  const { text } = input;
  const root = rootOf(input);
  const groups = new Map<XmlElement, Map<string, XmlElement[]>>();
  const childrenNamed = (parent: XmlElement, name: string): XmlElement[] | undefined => {
    let byName = groups.get(parent);
    if (!byName) {
      groups.set(parent, byName = new Map());
      for (const child of childElements(parent)) append(byName, child.name, child);
    }
    return byName.get(name);
  };
  return edits.flatMap((edit) => {
    if (!root) {
      return edit.kind === "remove"
        ? []
        : appendLines(text, writeElements(ROOT, resultOf(edit), ""));
    }
    let elements = [root];
    for (const name of edit.path) {
      const [element] = elements;
      const next = elements.length > 1 ? [elements[Number(name)]] : childrenNamed(element, name);
      if (next) {
        elements = next;
        continue;
      }
      const attribute = startTagOf(text, element).attributes.get(name.replace(/^@/, ""));
      // What is neither an element nor an attribute is the element's own text.
      if (!attribute) {
        return setText(text, element, edit.kind === "replace" ? flatText(edit.value) ?? "" : "");
      }
      if (edit.kind === "remove") return { start: attribute.lead, end: attribute.end, text: "" };
      return editAttribute(text, attribute, resultOf(edit));
    }
    return editElements(text, elements, edit);
  });
}

function stringify(root: Table): string {
  return `<?xml version="1.0" encoding="UTF-8"?>\n${writeElements(ROOT, root, "")}\n`;
}

export const xml: Syntax = { parse: parseXmlTree, edit, stringify };

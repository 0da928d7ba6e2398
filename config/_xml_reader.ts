// Builds a tree from an XML document.
import { parseXml, XmlElement, XmlError, XmlText } from "@rgrove/parse-xml";
import { append } from "./_lookup.ts";
import { type Input, lineFinder } from "./_syntax.ts";
import {
  errorAt,
  leaf,
  list,
  MAX_DEPTH,
  type Node,
  originOf,
  OWN_VALUE,
  type Table,
  table,
  tooDeep,
} from "./_tree.ts";

export const ROOT = "config";

const ATTRIBUTE = /\s+([^\s=/>]+)\s*=\s*("[^"]*"|'[^']*')/y;
const BLANKS = " \t\n";

export interface Span {
  start: number;
  end: number;
}

export interface StartTag {
  /** Where the value of each attribute is, with its quotes. */
  attributes: Map<string, Span>;
  /** The offset after its `>`. */
  end: number;
}

/** The root element, or `undefined` if the file has only blanks and comments. */
export function rootOf({ text, source }: Input): XmlElement | undefined {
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
  if (root.name === ROOT) return root;
  const origin = { source, line: lineFinder(text)(root.start) };
  throw errorAt("syntax", origin, `the root element must be <${ROOT}>, not <${root.name}>`);
}

export function startTagOf(text: string, element: XmlElement): StartTag {
  const attributes = new Map<string, Span>();
  let end = ATTRIBUTE.lastIndex = element.start + 1 + element.name.length;
  for (let match = ATTRIBUTE.exec(text); match; match = ATTRIBUTE.exec(text)) {
    end = ATTRIBUTE.lastIndex;
    attributes.set(match[1], { start: end - match[2].length, end });
  }
  return { attributes, end: text.indexOf(">", end) + 1 };
}

export function childElements(element: XmlElement): XmlElement[] {
  return element.children.filter((child) => child instanceof XmlElement);
}

/**
 * The pieces of an element's own text, less the blanks that are written at either end. Blanks in
 * CDATA, or given as `&#32;`, are meant and stay.
 */
export function textPieces(text: string, element: XmlElement): (Span & { text: string })[] {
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

export function parseXmlTree(input: Input): Table {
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

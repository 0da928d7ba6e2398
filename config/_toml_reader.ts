// Builds a tree from toml-eslint-parser's syntax tree.
import { type AST, ParseError, parseTOML } from "toml-eslint-parser";
import { type Input, lineFinder } from "./_syntax.ts";
import { scanToml } from "./_toml_scanner.ts";
import {
  childOf,
  errorAt,
  leaf,
  list,
  narrow,
  type Node,
  originOf,
  type Place,
  type Table,
  table,
} from "./_tree.ts";

/** A `[header]` with its pairs, or the pairs before the first header. */
export interface Block {
  path: string[];
  start: number;
  /** The end of its last pair or of its header; 0 for an empty top level. */
  end: number;
}

export function readToml(input: Input): { root: Table; blocks: Block[] } {
  const { source } = input;
  const { text, longStrings } = scanToml(input);
  const lineAt = lineFinder(input.text);

  function statements(): (AST.TOMLKeyValue | AST.TOMLTable)[] {
    try {
      return parseTOML(text, { tomlVersion: "1.1" }).body[0].body;
    } catch (error) {
      if (error instanceof RangeError) {
        throw errorAt("limit_exceeded", { source }, "a bare key or a number is too long");
      }
      if (!(error instanceof ParseError)) throw error;
      const origin = { source, line: lineAt(error.index) };
      throw errorAt("syntax", origin, `not valid TOML: ${error.message}`);
    }
  }

  function nameOf(key: AST.TOMLBare | AST.TOMLQuoted): string {
    return key.type === "TOMLBare" ? key.name : longStrings.get(key.range[1])?.value ?? key.value;
  }

  function valueOf(node: AST.TOMLContentNode): Node {
    const [, end] = node.range;
    const long = longStrings.get(end);
    const start = long?.start ?? node.range[0];
    const place = { source, line: lineAt(start), start, end };
    if (long) return leaf(long.value, place);
    if (node.type === "TOMLArray") return list(node.elements.map(valueOf), place);
    if (node.type === "TOMLInlineTable") {
      const inline = table([], place);
      for (const pair of node.body) addPair(inline, pair);
      return inline;
    }
    const written = text.slice(start, end);
    if (node.kind === "string" || node.kind === "boolean") return leaf(node.value, place);
    if (node.kind === "integer") return leaf(narrow(node.bigint), place, written);
    // A date stays text, since a `Date` would lose its offset and add a time zone.
    return leaf(node.kind === "float" ? node.value : written, place, written);
  }

  /** Finds or makes the tables of a path, in which a number is the index of a `[[table]]`. */
  function reach(from: Node, path: readonly (string | number)[], place: Place): Node {
    return path.reduce((parent: Node, name, index) => {
      const existing = childOf(parent, String(name));
      if (existing) return existing;
      const child = typeof path[index + 1] === "number" ? list([], place) : table([], place);
      if (parent.kind === "list") parent.items.push(child);
      if (parent.kind === "table") parent.children.set(String(name), child);
      return child;
    }, from);
  }

  function addPair(section: Node, pair: AST.TOMLKeyValue): void {
    const names = pair.key.keys.map(nameOf);
    const value = valueOf(pair.value);
    const parent = reach(section, names.slice(0, -1), originOf(value));
    if (parent.kind === "table") parent.children.set(names[names.length - 1], value);
  }

  const root = table([], { source });
  const blocks: Block[] = [{ path: [], start: 0, end: 0 }];
  for (const statement of statements()) {
    const [start, end] = statement.range;
    if (statement.type === "TOMLKeyValue") {
      addPair(root, statement);
      blocks[0].end = end;
      continue;
    }
    const section = reach(root, statement.resolvedKey, { source, line: lineAt(start) });
    for (const pair of statement.body) addPair(section, pair);
    blocks.push({ path: statement.resolvedKey.map(String), start, end });
  }
  return { root, blocks };
}

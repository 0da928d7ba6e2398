// Builds a tree from toml-eslint-parser's syntax tree.
import { type AST, ParseError, parseTOML } from "toml-eslint-parser";
import { type Input, lineFinder } from "./_syntax.ts";
import {
  childOf,
  errorAt,
  leaf,
  list,
  MAX_DEPTH,
  narrow,
  type Node,
  originOf,
  type Place,
  type Table,
  table,
  tooDeep,
} from "./_tree.ts";

/** A `[header]` with its pairs, or the pairs before the first header. */
export interface Block {
  path: string[];
  start: number;
  /** The end of its last pair or of its header; 0 for an empty top level. */
  end: number;
}

/** Strings and comments, whose content doesn't count, and the punctuation that does. */
const TOKEN = new RegExp(
  [
    /"""[^"\\]*(?:(?:\\[^]|"(?!""))[^"\\]*)*"{0,5}/,
    /'{3}[^']*(?:'(?!'')[^']*)*'{0,5}/,
    /"[^"\\\n]*(?:\\.[^"\\\n]*)*"?/,
    /'[^'\n]*'?/,
    /#[^\n]*/,
    /[[\]{},=.\n]/,
  ].map((part) => part.source).join("|"),
  "g",
);

/** The parser has no limit of its own, and would spend seconds and gigabytes on `[[[[…`. */
function refuseDeepNesting({ text, source }: Input): void {
  let depth = 0;
  let dots = 0;
  for (const { 0: token, index } of text.matchAll(TOKEN)) {
    if (token === "[" || token === "{") depth++;
    else if (token === "]" || token === "}") depth--;
    else if (token === ".") dots++;
    else if (token.length === 1) dots = 0;
    if (depth > MAX_DEPTH || dots > MAX_DEPTH) {
      throw tooDeep({ source, line: lineFinder(text)(index) });
    }
  }
}

function statementsOf(input: Input): (AST.TOMLKeyValue | AST.TOMLTable)[] {
  refuseDeepNesting(input);
  try {
    return parseTOML(input.text, { tomlVersion: "1.1" }).body[0].body;
  } catch (error) {
    if (!(error instanceof ParseError)) throw error;
    const origin = { source: input.source, line: error.lineNumber };
    throw errorAt("syntax", origin, `not valid TOML: ${error.message}`);
  }
}

function namesOf({ keys }: AST.TOMLKey): string[] {
  return keys.map((key) => key.type === "TOMLBare" ? key.name : key.value);
}

export function readToml(input: Input): { root: Table; blocks: Block[] } {
  const { text, source } = input;

  function valueOf(node: AST.TOMLContentNode): Node {
    const [start, end] = node.range;
    const place = { source, line: node.loc.start.line, start, end };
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
    const names = namesOf(pair.key);
    const value = valueOf(pair.value);
    const parent = reach(section, names.slice(0, -1), originOf(value));
    if (parent.kind === "table") parent.children.set(names[names.length - 1], value);
  }

  const root = table([], { source });
  const blocks: Block[] = [{ path: [], start: 0, end: 0 }];
  for (const statement of statementsOf(input)) {
    const [start, end] = statement.range;
    if (statement.type === "TOMLKeyValue") {
      addPair(root, statement);
      blocks[0].end = end;
      continue;
    }
    const section = reach(root, statement.resolvedKey, { source, line: statement.loc.start.line });
    for (const pair of statement.body) addPair(section, pair);
    blocks.push({ path: statement.resolvedKey.map(String), start, end });
  }
  return { root, blocks };
}

// Builds a tree from js-yaml's events, keeping where each value is written.
import {
  type AliasEvent,
  COLLECTION_STYLE,
  CORE_SCHEMA,
  type Event,
  EVENT_ID,
  getScalarValue,
  type MappingEvent,
  NOT_RESOLVED,
  parseEvents,
  SCALAR_STYLE,
  type ScalarEvent,
  type SequenceEvent,
  YAMLException,
} from "js-yaml";
import { countBelow, exceeds, type Input, lineFinder, requireTable } from "./_syntax.ts";
import {
  errorAt,
  type Leaf,
  leaf,
  list,
  MAX_DEPTH,
  MAX_REPEATED_VALUES,
  MAX_VALUES,
  narrow,
  type Node,
  type Origin,
  type Place,
  type Scalar,
  type Table,
  table,
  tooDeep,
  tooMany,
  tooRepetitive,
} from "./_tree.ts";

const LEADING_BRACKET = /^ *(?=[\]}])/gm;
const OFFSET_FIELD = /(?:^start|Start|End)$/;

function parse(text: string): Event[] {
  // The parser counts scalars as a level too, and the exact limit is checked on the tree.
  return parseEvents(text, { maxDepth: MAX_DEPTH + 2 });
}

/**
 * People put the `]` or `}` that ends a value in the column of its key. Go's parser allows that and
 * js-yaml doesn't, so this indents such lines and gives the offsets as they are in `text`.
 */
function parseWithIndentedBrackets(text: string): Event[] {
  const added: number[] = [];
  const indented = text.replace(LEADING_BRACKET, (indent: string, offset: number) => {
    added.push(offset + added.length);
    return ` ${indent}`;
  });
  return parse(indented).map((event) => {
    const offsets = Object.entries(event)
      .filter(([field, value]) => OFFSET_FIELD.test(field) && typeof value === "number")
      .map(([field, offset]) => [field, offset - countBelow(added, offset)]);
    return Object.assign(event, Object.fromEntries(offsets));
  });
}

function parseLeniently(text: string): Event[] {
  try {
    return parse(text);
  } catch (error) {
    if (!(error instanceof YAMLException) || error.reason !== "deficient indentation") throw error;
    return parseWithIndentedBrackets(text);
  }
}

function eventsOf({ text, source }: Input): Event[] {
  // The events of too many values would fill the heap, so they are counted by their punctuation.
  if (exceeds(text, /[,[{]|[-:?]\s/g, MAX_VALUES)) throw tooMany({ source });
  try {
    return parseLeniently(text);
  } catch (error) {
    if (!(error instanceof YAMLException)) throw error;
    const origin = { source, line: (error.mark?.line ?? 0) + 1 };
    if (error.reason.includes("maxDepth")) throw tooDeep(origin);
    // The parser's message quotes the file, and its reason a tag, which may be a password: `!a!b`.
    const [reason] = error.reason.split(/: | "/, 1);
    throw errorAt("syntax", origin, `not valid YAML: ${reason}`);
  }
}

export const BLANKS_AND_COMMENTS = /(?:\s+|#.*)*/y;
const TYPED_TAG = /^!!(?:int|float|bool|null)$/;
const NEUTRAL_TAG = /^!(?:!(?:str|binary|timestamp|map|seq|set|omap|pairs|merge))?$/;
const INTEGER = /^(?:[+-]?\d+|0x[\da-f]+|0o[0-7]+)$/i;
/** A long text counts as several values against the limit on aliases. */
const CHARACTERS_PER_VALUE = 64;

function scalarOf(value: unknown, text: string): Scalar {
  if (value === null || typeof value === "boolean") return value;
  if (typeof value !== "number") return text;
  return !Number.isSafeInteger(value) && INTEGER.test(text) ? narrow(BigInt(text)) : value;
}

class Reader {
  readonly #text: string;
  readonly #source: string;
  readonly #events: Event[];
  readonly #lineAt: (offset: number) => number;
  readonly #anchors = new Map<string, { node: Node; size: number }>();
  #next = 0;
  /** The end of the last thing read. Events give no offset for an empty value or a bracket. */
  #cursor = 0;
  #size = 0;
  #repeated = 0;

  constructor(input: Input) {
    this.#text = input.text;
    this.#source = input.source;
    this.#events = eventsOf(input);
    this.#lineAt = lineFinder(input.text);
  }

  read(): Table {
    const documents: Node[] = [];
    while (this.#events[this.#next++]?.type === EVENT_ID.DOCUMENT) {
      const node = this.#node();
      if (node.kind !== "leaf" || node.value !== null) documents.push(node);
      this.#next++;
    }
    const [root, second] = documents;
    if (second) throw errorAt("syntax", second, "a config file holds only one YAML document");
    return root ? requireTable(root, root) : table([], { source: this.#source });
  }

  #origin(offset: number): Origin {
    return { source: this.#source, line: this.#lineAt(offset) };
  }

  #place(start: number, end = start): Place {
    this.#cursor = end;
    return { source: this.#source, line: this.#lineAt(start), start, end };
  }

  #nextToken(): number {
    BLANKS_AND_COMMENTS.lastIndex = this.#cursor;
    BLANKS_AND_COMMENTS.test(this.#text);
    return BLANKS_AND_COMMENTS.lastIndex;
  }

  #skip(indicator: string): void {
    const offset = this.#nextToken();
    if (this.#text[offset] === indicator) this.#cursor = offset + 1;
  }

  #hasMore(): boolean {
    if (this.#events[this.#next].type !== EVENT_ID.POP) return true;
    this.#next++;
    return false;
  }

  #node(): Node {
    const event = this.#events[this.#next++];
    if (event.type === EVENT_ID.ALIAS) return this.#alias(event);
    if (event.type === EVENT_ID.DOCUMENT || event.type === EVENT_ID.POP) {
      throw errorAt("syntax", this.#origin(this.#cursor), "not valid YAML: expected a value");
    }
    const tag = event.tagStart === -1 ? "" : this.#text.slice(event.tagStart, event.tagEnd);
    if (tag !== "" && !TYPED_TAG.test(tag) && !NEUTRAL_TAG.test(tag)) {
      const problem = "unknown YAML tag; put a value that starts with `!` in quotes";
      throw errorAt("syntax", this.#origin(event.tagStart), problem);
    }
    this.#cursor = Math.max(this.#cursor, event.anchorEnd, event.tagEnd);
    const before = this.#size++;
    const node = event.type === EVENT_ID.SCALAR
      ? this.#scalar(event, tag)
      : this.#collection(event);
    if (event.anchorStart !== -1) {
      const name = this.#text.slice(event.anchorStart, event.anchorEnd);
      this.#anchors.set(name, { node, size: this.#size - before });
    }
    return node;
  }

  #alias({ anchorStart, anchorEnd }: AliasEvent): Node {
    const place = this.#place(anchorStart - 1, anchorEnd);
    const anchor = this.#anchors.get(this.#text.slice(anchorStart, anchorEnd));
    if (!anchor) {
      const problem = "the alias has no finished anchor before it; " +
        "put a value that starts with `*` in quotes";
      throw errorAt("syntax", place, problem);
    }
    this.#size += anchor.size;
    this.#repeated += anchor.size;
    if (this.#repeated > MAX_REPEATED_VALUES) throw tooRepetitive(place);
    return { ...anchor.node, ...place, alias: true };
  }

  #scalarPlace({ style, valueStart, valueEnd }: ScalarEvent): Place {
    if (valueStart === -1) return this.#place(this.#cursor);
    if (style === SCALAR_STYLE.PLAIN) return this.#place(valueStart, valueEnd);
    if (style === SCALAR_STYLE.SINGLE_QUOTED || style === SCALAR_STYLE.DOUBLE_QUOTED) {
      return this.#place(valueStart - 1, valueEnd + 1);
    }
    const header = this.#nextToken();
    return this.#place(header, header + this.#text.slice(header, valueEnd).trimEnd().length);
  }

  #scalar(event: ScalarEvent, tag: string): Leaf {
    const place = this.#scalarPlace(event);
    const text = getScalarValue(this.#text, event);
    this.#size += Math.floor(text.length / CHARACTERS_PER_VALUE);
    let value: unknown = text;
    if (TYPED_TAG.test(tag)) {
      const name = `tag:yaml.org,2002:${tag.slice(2)}`;
      value = CORE_SCHEMA.lookupScalarTag(name)?.resolve(text, true, name);
      if (value === NOT_RESOLVED) throw errorAt("syntax", place, `the value is not a ${tag}`);
    } else if (tag === "" && event.style === SCALAR_STYLE.PLAIN && !/^[+-]?0\d/.test(text)) {
      // `007` stays text: it is more likely a code than a number.
      value = CORE_SCHEMA.resolveImplicitScalarTag(text).value;
    }
    return leaf(scalarOf(value, text), place, value === null ? "" : text);
  }

  #collection(event: SequenceEvent | MappingEvent): Node {
    const isFlow = event.style === COLLECTION_STYLE.FLOW;
    const isList = event.type === EVENT_ID.SEQUENCE;
    const [opener, closer] = isList ? "[]" : "{}";
    // A single pair in a flow list, as in `[a: 1]`, has no braces.
    const hasBrackets = isFlow && this.#text[event.start] === opener;
    const place = this.#place(event.start, event.start + (hasBrackets ? 1 : 0));
    const node = isList ? list(this.#items(isFlow), place) : this.#mapping(place);
    if (hasBrackets) {
      this.#skip(",");
      this.#skip(closer);
    }
    node.end = this.#cursor;
    return node;
  }

  #items(isFlow: boolean): Node[] {
    const items: Node[] = [];
    while (this.#hasMore()) {
      if (isFlow) this.#skip(",");
      const keyStart = this.#nextToken();
      if (!isFlow) this.#skip("-");
      items.push(Object.assign(this.#node(), { keyStart }));
    }
    return items;
  }

  #mapping(place: Place): Table {
    const mapping = table([], place);
    const own = new Set<string>();
    while (this.#hasMore()) {
      this.#skip(",");
      const keyStart = this.#nextToken();
      const key = this.#node();
      if (key.kind !== "leaf") throw errorAt("syntax", key, "a key must be a single value");
      this.#skip(":");
      const value = this.#node();
      const written = this.#text.slice(key.start, key.end);
      const name = key.value === null ? written : key.text;
      if (/^\s/.test(written)) {
        throw errorAt("syntax", key, "not valid YAML: only plain spaces can indent a key");
      }
      if (written === "<<") {
        this.#mergeInto(mapping, value);
        continue;
      }
      if (own.has(name)) throw errorAt("syntax", key, "not valid YAML: the key is a duplicate");
      own.add(name);
      value.line = key.line;
      value.keyStart = keyStart;
      mapping.children.set(name, value);
    }
    return mapping;
  }

  #mergeInto({ children }: Table, value: Node): void {
    for (const merged of value.kind === "list" ? value.items : [value]) {
      if (merged.kind !== "table") throw errorAt("syntax", value, "`<<` takes only mappings");
      for (const [name, child] of merged.children) {
        if (!children.has(name)) children.set(name, { ...child, inherited: true });
      }
    }
  }
}

export function parseYaml(input: Input): Table {
  return new Reader(input).read();
}

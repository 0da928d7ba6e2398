// The text of one config file with its tree, and how a change is made to both.
import { builtin } from "../_internal/runtime.ts";
import { firstLoss, refusing, targetOf } from "./_changes.ts";
import { decode, encode, type Encoding } from "./_encoding.ts";
import { type FileName, MAX_BYTES, readBytes, realPath, tooLarge } from "./_files.ts";
import type { Change } from "./_layer.ts";
import { find } from "./_lookup.ts";
import { type Input, type Splice, type Syntax, Unwritable } from "./_syntax.ts";
import { descend, errorAt, MAX_DEPTH, type Table, where } from "./_tree.ts";
import { ConfigError } from "./error.ts";

const MAX_INCLUDES = 1000;
const PASTED: readonly [RegExp, string][] = [
  [/^```/m, "a Markdown code fence"],
  [/[\u00a0\u2000-\u200b\u202f\u3000]/, "a non-breaking or other unusual space"],
  [/[‘’“”]/, "curly quotes"],
  [/[：＝，]/, "full-width punctuation"],
];

/** Gives the text of an included file. */
export type ReadText = (file: FileName) => string;

export interface Content {
  file: FileName;
  syntax: Syntax;
  /** With its line ends as they are in the file. */
  text: string;
  encoding: Encoding;
}

export interface Document extends Content {
  root: Table;
  /** The text of each included file, by its path. */
  included: ReadonlyMap<string, string>;
}

export function readText(file: FileName, encoding?: string): { text: string; encoding: Encoding } {
  return decode(readBytes(file), file.source, encoding);
}

function normalize(text: string): string {
  return text.replace(/\r\n?/g, "\n");
}

/** Prepares a text for its parser, with includes that are checked for cycles and size. */
function inputOf(content: Content, read: ReadText): Input {
  let size = content.text.length;
  let count = 0;

  function open(file: FileName, text: string, parents: FileName[], chain: string[]): Input {
    const include: Input["include"] = (name, line, parse) => {
      const { dirname, isAbsolute, join, resolve } = builtin("node:path");
      const origin = { source: file.source, line };
      const source = isAbsolute(name) ? name : join(dirname(file.source), name);
      const target = { source, path: resolve(dirname(file.path), name) };
      const steps = [...chain, where(origin)];
      const trail = `include chain: ${[...steps, where({ source })].join(" -> ")}`;
      const files = [...parents, file];
      if (++count > MAX_INCLUDES || files.length > MAX_DEPTH) {
        const problem = `more than ${MAX_INCLUDES} includes, or ${MAX_DEPTH} levels of them`;
        throw errorAt("limit_exceeded", origin, problem);
      }
      const real = realPath(target.path);
      if (files.some(({ path }) => realPath(path) === real)) {
        throw errorAt("include_cycle", origin, `the includes form a cycle (${trail})`);
      }
      let included: string;
      try {
        included = read(target);
      } catch (cause) {
        if (!(cause instanceof ConfigError)) throw cause;
        const place = cause.line === undefined ? origin : { source, line: cause.line };
        throw new ConfigError(cause.code, `${cause.message} (${trail})`, { ...place, cause });
      }
      size += included.length;
      if (size > MAX_BYTES) throw tooLarge(`${content.file.source} with its includes`);
      parse(open(target, included, files, steps));
    };
    return { text: normalize(text), source: file.source, include };
  }

  return open(content.file, content.text, [], []);
}

/** Names what a word processor or a web page may have left near a syntax error. */
function withPastingHint(error: ConfigError, { text, source }: Input): ConfigError {
  const { code, line } = error;
  if (code !== "syntax" || line === undefined || error.source !== source) return error;
  // A parser may notice the problem only on the next line.
  const nearby = text.split("\n", line).slice(-2).join("\n");
  const [, found] = PASTED.find(([pattern]) => pattern.test(nearby)) ?? [];
  if (!found) return error;
  const message = `${error.message} (this line or the one before has ${found})`;
  return new ConfigError(code, message, { source, line });
}

export function parseDocument(content: Content, read: ReadText): Document {
  const included = new Map<string, string>();
  const input = inputOf(content, (file) => {
    const text = included.get(file.path) ?? read(file);
    included.set(file.path, text);
    return text;
  });
  try {
    return { ...content, root: content.syntax.parse(input), included };
  } catch (error) {
    throw error instanceof ConfigError ? withPastingHint(error, input) : error;
  }
}

/** Applies splices, whose offsets count each line end as one character, to the file's own text. */
function applySplices(text: string, splices: Splice[]): string {
  const lineBreak = /\r\n?|\n/.exec(text)?.[0] ?? "\n";
  let removed = 0;
  let pair = text.indexOf("\r\n");
  const original = (offset: number): number => {
    for (; pair !== -1 && pair < offset + removed; removed++) pair = text.indexOf("\r\n", pair + 2);
    return offset + removed;
  };
  let result = "";
  let copied = 0;
  for (const splice of splices.toSorted((a, b) => a.start - b.start)) {
    result += text.slice(copied, original(splice.start));
    result += normalize(splice.text).replaceAll("\n", lineBreak);
    copied = original(splice.end);
  }
  return result + text.slice(copied);
}

/** Parses text that Waggle wrote. An error in it means that the format can't hold a value. */
export function parseWritten(content: Content, read: ReadText): Document {
  if (!encode(content.text, content.encoding)) {
    throw new Unwritable(`a ${content.encoding.name} file can't hold one of its characters`);
  }
  try {
    return parseDocument(content, read);
  } catch (cause) {
    if (!(cause instanceof ConfigError) || cause.code !== "syntax") throw cause;
    throw new Unwritable("the file's format can't hold it", { cause });
  }
}

/** The document with one change made. Refuses a change that would not read back the same. */
export function editDocument(document: Document, change: Change): Document {
  const { syntax, root } = document;
  const read: ReadText = ({ path }) => document.included.get(path) ?? "";
  return refusing(change.key, () => {
    const path = targetOf(root, change, syntax.ownValues);
    const { node, rest } = descend(root, path);
    const { value } = change;
    const isSame = node.kind === "leaf" && value.kind === "leaf" && node.value === value.value;
    if (rest.length === 0 && isSame) return document;
    const splices = syntax.edit(inputOf(document, read), root, path, value);
    const edited = parseWritten({ ...document, text: applySplices(document.text, splices) }, read);
    if (edited.text.length > MAX_BYTES) throw tooLarge(document.file.source);
    if (firstLoss(find(edited.root, change.key), value) === undefined) return edited;
    throw new Unwritable("in this file's format it would not read back the same");
  });
}

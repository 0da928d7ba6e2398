// A file, or a text, as one layer of a config.
import { messageOf } from "../_internal/error.ts";
import { builtin } from "../_internal/runtime.ts";
import { overwritesValue } from "./_changes.ts";
import { type Content, type Document, editDocument, parseDocument, readText } from "./_document.ts";
import { encode, UTF8, withoutBom } from "./_encoding.ts";
import {
  type FileName,
  MAX_BYTES,
  readBytes,
  statOf,
  tooLarge,
  writeAtomically,
} from "./_files.ts";
import type { Change, Layer, LayerContext } from "./_layer.ts";
import type { Syntax } from "./_syntax.ts";
import { errorAt, type Table } from "./_tree.ts";
import { watchFiles } from "./_watch.ts";

interface FileOptions {
  encoding?: string;
  watch?: boolean;
}

interface Unsaved {
  change: Change;
  /** It made no place that a later change relies on, so a newer value of its key makes it needless. */
  isOverwrite: boolean;
}

/** INI, YAML and TOML are still valid when cut short, so their parsers can't tell. */
function signOfHalfWriting(text: string, before = ""): string | undefined {
  if (text.trim() === "" && before.trim() !== "") return "is empty";
  const endsMidLine = /^[^\r\n]{2}$/.test(before.slice(text.length - 1, text.length + 1));
  const isCut = endsMidLine && before.startsWith(text) && /[\r\n]$/.test(before);
  return isCut ? "is cut off in the middle of a line" : undefined;
}

function isSameContent(a: Document, b: Document): boolean {
  return a.text === b.text && a.encoding.name === b.encoding.name &&
    a.encoding.bom === b.encoding.bom &&
    [...a.included].every(([path, text]) => b.included.get(path) === text);
}

export class FileLayer implements Layer {
  root: Table;
  /** Where the layer is saved; a text has no such place. */
  readonly file: FileName | undefined;
  readonly #context: LayerContext;
  readonly #encoding: string | undefined;
  /** The file as it was last read or written. */
  #stored: Document;
  /** `#stored` with the unsaved changes. */
  #document: Document;
  /** The changes to make again, in order, if someone else edits the file. */
  #unsaved: Unsaved[] = [];
  /** The files that the last attempt read, or failed to. */
  #includes = new Set<string>();
  #lastFailure: string | undefined;
  #stopWatching: (() => void) | undefined;

  static fromFile(
    file: FileName,
    syntax: Syntax,
    context: LayerContext,
    options: FileOptions = {},
  ): FileLayer {
    const content = { file, syntax, ...readText(file, options.encoding) };
    return new FileLayer(content, file, context, options);
  }

  static fromText(text: string, syntax: Syntax, context: LayerContext): FileLayer {
    // Its includes are relative to the working directory.
    const file = { source: "<text>", path: "<text>" };
    const { Buffer } = builtin("node:buffer");
    if (Buffer.byteLength(text) > MAX_BYTES) throw tooLarge(file.source);
    const content = { file, syntax, text: withoutBom(text), encoding: UTF8 };
    return new FileLayer(content, undefined, context, {});
  }

  private constructor(
    content: Content,
    file: FileName | undefined,
    context: LayerContext,
    { encoding, watch }: FileOptions,
  ) {
    this.file = file;
    this.#context = context;
    this.#encoding = encoding;
    this.#stored = this.#document = this.#parse(content);
    this.root = context.environment.expand(this.written);
    if (file && watch) {
      this.#stopWatching = watchFiles(() => [file.path, ...this.#includes], () => this.#follow());
    }
  }

  get written(): Table {
    return this.#document.root;
  }

  get syntax(): Syntax {
    return this.#document.syntax;
  }

  set(plan: () => readonly Change[]): void {
    const changes = plan();
    if (changes.length === 0) return;
    const document = changes.reduce(editDocument, this.#document);
    const root = this.#context.environment.expand(document.root);
    const keys = new Set(changes.map(({ key }) => key));
    this.#unsaved = [
      ...this.#unsaved.filter(({ change, isOverwrite }) => !isOverwrite || !keys.has(change.key)),
      ...changes.map((change) => ({ change, isOverwrite: overwritesValue(this.written, change) })),
    ];
    this.#show(document, root);
  }

  /** Writes the unsaved changes into the file as it is now, which someone else may have edited. */
  save(file: FileName): void {
    if (statOf(file.path)) {
      if (this.#unsaved.length === 0) return;
      this.#reload();
      this.#requireExactEncoding(file);
    }
    if (this.#document.text !== this.#stored.text || !statOf(file.path)) this.copyTo(file);
    this.#stored = this.#document;
    this.#unsaved = [];
  }

  /** Writes the text, with its unsaved changes, to any file. */
  copyTo(target: FileName): void {
    const { text, encoding } = this.#document;
    const bytes = encode(text, encoding);
    if (!bytes) throw errorAt("encoding", target, `the text can't be written as ${encoding.name}`);
    writeAtomically(target, bytes, this.file?.path);
  }

  close(): void {
    this.#stopWatching?.();
  }

  #parse(content: Content): Document {
    this.#includes = new Set();
    return parseDocument(content, (file) => {
      this.#includes.add(file.path);
      return readText(file, this.#encoding).text;
    });
  }

  #show(document: Document, root: Table): void {
    this.#document = document;
    this.root = root;
    this.#context.changed();
  }

  /** Some legacy encodings have two codes for one character, and saving would swap them. */
  #requireExactEncoding(file: FileName): void {
    const { text, encoding } = this.#stored;
    if (encoding.name.startsWith("utf-")) return;
    const bytes = encode(text, encoding);
    if (bytes && builtin("node:buffer").Buffer.compare(bytes, readBytes(file)) === 0) return;
    const problem = `its text can't be written back as ${encoding.name}: convert it to UTF-8`;
    throw errorAt("encoding", file, problem);
  }

  #reload(): void {
    const before = this.#stored;
    const stored = this.#parse({ ...before, ...readText(before.file, this.#encoding) });
    // Each unsaved change costs a parse to make again.
    if (isSameContent(before, stored)) return;
    const texts = new Map(stored.included).set(before.file.path, stored.text);
    const oldTexts = new Map(before.included).set(before.file.path, before.text);
    for (const [path, text] of texts) {
      const sign = signOfHalfWriting(text, oldTexts.get(path));
      if (!sign) continue;
      const source = path === before.file.path ? before.file.source : path;
      throw errorAt("syntax", { source }, `the file ${sign}, so it looks half-written`);
    }
    const document = this.#unsaved.map(({ change }) => change).reduce(editDocument, stored);
    const root = this.#context.environment.expand(document.root);
    this.#stored = stored;
    this.#show(document, root);
  }

  #follow(): void {
    try {
      this.#reload();
      this.#lastFailure = undefined;
    } catch (error) {
      const failure = `Keeping the last good config: ${messageOf(error)}`;
      if (failure !== this.#lastFailure) this.#context.logger.error(failure);
      this.#lastFailure = failure;
    }
  }
}

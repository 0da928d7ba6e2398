/**
 * A request's fields, from `ctx.readFields()`. A name is looked for among the route's parameters,
 * then in the form, then in the query; `":id"` means only the parameter.
 *
 * Without a fallback, a getter answers 400 if its field is missing or malformed. With one, it
 * returns the fallback for a field that is missing, empty or malformed.
 *
 * @example
 * ```ts
 * import { createApp } from "@waggle/kit/web";
 *
 * const app = await createApp();
 * app.get("/search", async (ctx) => {
 *   const fields = await ctx.readFields();
 *   return ctx.json({ words: fields.string("q"), page: fields.int("page", 1) });
 * });
 * ```
 */
export interface Fields {
  /** The text as it was sent. Of a repeated name, the first. */
  string(name: string, fallback?: string): string;
  /** Every value of a repeated name, which may be sent with `[]` at its end. */
  strings(name: string, fallback?: readonly string[]): string[];
  /** A whole number that JavaScript holds exactly. */
  int(name: string, fallback?: number): number;
  /** A finite number. */
  float(name: string, fallback?: number): number;
  /**
   * One of 1/0, t/f, true/false, y/n, yes/no and on/off, in any case. A repeated name is true if
   * one of its values is, as when a ticked box follows a hidden field.
   */
  bool(name: string, fallback?: boolean): boolean;
  /** The first upload of this name. A file input that was left empty counts as missing. */
  file(name: string, fallback?: File): File;
  /** Whether the field was sent, even if it is empty. */
  has(name: string): boolean;
}

/** A field or an upload, from `ctx.readParts()`. Read it before asking for the next one. */
export interface FormPart {
  /** The field's name. */
  readonly name: string;
  /**
   * An upload's file name, without any folder. It is absent for a text field, and empty for a file
   * input that was left empty. The client chose it, so don't use it as a path.
   */
  readonly filename?: string;
  /** The media type that the client gave, in lower case and without parameters. */
  readonly type: string;
  /** The content, as it arrives. The stream fails if the upload is cut off or too large. */
  readonly stream: ReadableStream<Uint8Array>;
  /** Reads {@linkcode FormPart.stream} as text in the part's charset, within `maxMemory`. */
  text(): Promise<string>;
}

/** The limits of `ctx.readParts()`. A body past one of them gives 413. */
export interface ReadPartsOptions {
  /** The most fields and uploads together. The default is 1,000. */
  maxParts?: number;
  /** The most bytes in the headers of one part. The default is 16,384. */
  maxHeaderSize?: number;
}

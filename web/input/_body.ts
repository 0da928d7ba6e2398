// Reads a request's body once, within the limit, for any number of readers.
import { quote } from "../../_internal/logger.ts";
import { streamFrom } from "../../_internal/streams.ts";
import { HttpError, invalidArgument } from "../http_error.ts";

const FORM_TYPES = ["application/x-www-form-urlencoded", "multipart/form-data"];

/** Whether requests of this method can have a body. */
export function mayHaveBody(method: string): boolean {
  return method !== "GET" && method !== "HEAD";
}

/** A request like `request`, with another URL or body. */
export function copyRequest(request: Request, url: string, body: BodyInit | null): Request {
  const init = { method: request.method, headers: [...request.headers], body, duplex: "half" };
  // Deno prints a warning when a served request's signal is touched, so that is left to the user.
  return Object.defineProperty(new Request(url, init), "signal", { get: () => request.signal });
}

/** The body of one request. */
export class RequestBody {
  readonly #original: Request;
  readonly #limit: number;
  readonly #fromServer: boolean;
  #reading: Promise<Uint8Array<ArrayBuffer>> | undefined;
  #bytes: Uint8Array<ArrayBuffer> | undefined;
  #form: Promise<FormData> | undefined;
  #view: Request | undefined;

  /** A server holds a body to its `Content-Length`; in a hand-made request that is only a claim. */
  constructor(request: Request, limit: number, fromServer: boolean) {
    this.#original = request;
    this.#limit = limit;
    this.#fromServer = fromServer;
  }

  /** The request for users to read by themselves: held to the limit, and whole again once read. */
  get request(): Request {
    const original = this.#original;
    if (this.#bytes) {
      if (!this.#view || this.#view.bodyUsed) {
        this.#view = copyRequest(original, original.url, this.#bytes);
      }
      return this.#view;
    }
    return this.#view ??= this.#isBounded() || original.body === null
      ? original
      : copyRequest(original, original.url, streamFrom(this.#chunks()));
  }

  /** The media type, in lower case and without parameters; empty if there is none. */
  get type(): string {
    return this.#contentType.split(";", 1)[0].trim().toLowerCase();
  }

  /** Whether the body says that it is a form. */
  get isForm(): boolean {
    return FORM_TYPES.includes(this.type);
  }

  /** Refuses a body that announces more than the limit, before any of it is read. */
  checkLength(): void {
    if (Number(this.#original.headers.get("content-length")) > this.#limit) throw this.#tooLarge();
  }

  bytes(): Promise<Uint8Array<ArrayBuffer>> {
    return this.#reading ??= this.#read().then((bytes) => {
      if (mayHaveBody(this.#original.method)) this.#bytes = bytes;
      this.#view = undefined;
      return bytes;
    });
  }

  async text(): Promise<string> {
    const [, charset = "utf-8"] = /;\s*charset="?([\w.:-]+)/i.exec(this.#contentType) ?? [];
    let decoder;
    try {
      decoder = new TextDecoder(charset);
    } catch (cause) {
      const message = `The body's charset, ${quote(charset)}, is unknown; send UTF-8`;
      throw new HttpError(415, message, { code: "unsupported_media_type", cause });
    }
    return decoder.decode(await this.bytes());
  }

  async json<Value>(): Promise<Value> {
    const text = await this.text();
    try {
      return JSON.parse(text);
    } catch (cause) {
      // The parser's own message quotes the body, which may hold a password.
      const position = /at position \d+/.exec(String(cause))?.[0];
      const where = text === "" ? ": it is empty" : position ? ` (${position})` : "";
      throw new HttpError(400, `The body is not valid JSON${where}`, { code: "bad_json" });
    }
  }

  form(): Promise<FormData> {
    return this.#form ??= this.#parseForm();
  }

  get #contentType(): string {
    return this.#original.headers.get("content-type") ?? "";
  }

  async #parseForm(): Promise<FormData> {
    const bytes = await this.bytes();
    if (bytes.length === 0) return new FormData();
    if (!this.isForm) {
      const message = `The body must be a form, sent as ${FORM_TYPES.join(" or ")}`;
      throw new HttpError(415, message, { code: "unsupported_media_type" });
    }
    try {
      const headers = { "content-type": this.#contentType };
      return await new Response(bytes, { headers }).formData();
    } catch (cause) {
      throw new HttpError(400, "The body is not a valid form", { code: "bad_form", cause });
    }
  }

  #isBounded(): boolean {
    const { headers } = this.#original;
    if (!this.#fromServer || headers.has("transfer-encoding")) return false;
    return Number(headers.get("content-length") ?? Infinity) <= this.#limit;
  }

  async #read(): Promise<Uint8Array<ArrayBuffer>> {
    // A `clone` of the view has taken the original's stream, and left the view a branch of it.
    const request = this.#view ?? this.#original;
    if (request.bodyUsed) {
      const message = "The body was already read through ctx.request. To read it twice, use " +
        "ctx.readText, readJson, readForm or readBytes the first time";
      throw invalidArgument(message);
    }
    // The runtime reads a body of known length several times as fast as it streams one.
    const isLimited = request !== this.#original || this.#isBounded();
    if (isLimited) return new Uint8Array(await request.arrayBuffer().catch(cutOff));
    const chunks = [];
    for await (const chunk of this.#chunks()) chunks.push(chunk);
    const bytes = new Uint8Array(chunks.reduce((size, chunk) => size + chunk.length, 0));
    let offset = 0;
    for (const chunk of chunks) {
      bytes.set(chunk, offset);
      offset += chunk.length;
    }
    return bytes;
  }

  async *#chunks(): AsyncGenerator<Uint8Array, void> {
    this.checkLength();
    const reader = this.#original.body?.getReader();
    if (!reader) return;
    // Past the limit the stream is left, not cancelled: on Node that would drop the connection
    // before the 413 is sent.
    for (let size = 0;;) {
      const next = await reader.read().catch(cutOff);
      if (next.done) return;
      size += next.value.length;
      if (size > this.#limit) throw this.#tooLarge();
      yield next.value;
    }
  }

  #tooLarge(): HttpError {
    const message = `The body is larger than the limit of ${this.#limit} bytes`;
    return new HttpError(413, message, { code: "body_too_large" });
  }
}

function cutOff(cause: unknown): never {
  if (cause instanceof HttpError) throw cause;
  throw new HttpError(400, "The body could not be read to its end", { code: "bad_body", cause });
}

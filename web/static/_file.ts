// Sends one file: its type and validators, and the part of it that was asked for.
import type { Stats } from "node:fs";
import { type FileHandle, open } from "node:fs/promises";
import { extname } from "node:path";
import { lookup } from "mrmime";
import { streamFrom } from "../../_internal/streams.ts";
import { type ByteRange, preconditionStatus, requestedRange } from "./_conditions.ts";

const CHUNK_BYTES = 64 * 1024;

/** Common on web sites, and not in mrmime's table. */
const MORE_TYPES: ReadonlyMap<string, string> = new Map([
  [".ico", "image/x-icon"],
  [".eot", "application/vnd.ms-fontobject"],
  [".flac", "audio/flac"],
  [".m3u8", "application/vnd.apple.mpegurl"],
  [".tar", "application/x-tar"],
  [".docx", "application/vnd.openxmlformats-officedocument.wordprocessingml.document"],
  [".pptx", "application/vnd.openxmlformats-officedocument.presentationml.presentation"],
  [".xlsx", "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"],
]);

/** Answers a GET or HEAD with the file at `path`, which the client knows as `name`. */
export async function fileResponse(
  request: Request,
  path: string,
  name: string,
): Promise<Response> {
  const file = await open(path);
  try {
    const stats = await file.stat();
    const validators = { etag: etagOf(stats), modified: stats.mtime.toUTCString() };
    const headers = new Headers({ etag: validators.etag, "last-modified": validators.modified });

    const refusal = preconditionStatus(request.headers, validators);
    if (refusal) return new Response(null, { status: refusal, headers });

    const isHead = request.method === "HEAD";
    const range = isHead ? undefined : requestedRange(request.headers, validators, stats.size);
    headers.set("accept-ranges", "bytes");
    if (range === "unsatisfiable") {
      headers.set("content-range", `bytes */${stats.size}`);
      return new Response(null, { status: 416, headers });
    }
    if (range) headers.set("content-range", `bytes ${range.start}-${range.end - 1}/${stats.size}`);

    const { start, end } = range ?? { start: 0, end: stats.size };
    headers.set("content-type", contentType(name));
    headers.set("content-length", String(end - start));
    headers.set("x-content-type-options", "nosniff");
    const init = { status: range ? 206 : 200, headers };
    if (isHead) return new Response(null, init);
    if (end - start <= CHUNK_BYTES) return new Response(await read(file, start, end), init);
    return new Response(streamOf(path, validators.etag, { start, end }), init);
  } finally {
    await file.close();
  }
}

function etagOf({ size, mtimeMs }: Stats): string {
  return `"${size.toString(36)}-${Math.round(mtimeMs * 1000).toString(36)}"`;
}

function contentType(name: string): string {
  const extension = extname(name).toLowerCase();
  const type: unknown = MORE_TYPES.get(extension) ?? lookup(extension);
  // mrmime's table is a plain object, so `a.constructor` finds a function.
  if (typeof type !== "string") return "application/octet-stream";
  return type.startsWith("text/") ? `${type}; charset=utf-8` : type;
}

async function read(
  file: FileHandle,
  start: number,
  end: number,
): Promise<Uint8Array<ArrayBuffer>> {
  const bytes = new Uint8Array(end - start);
  for (let filled = 0; filled < bytes.length;) {
    const { bytesRead } = await file.read(bytes, filled, bytes.length - filled, start + filled);
    if (bytesRead === 0) throw new Error("A static file shrank while it was being sent");
    filled += bytesRead;
  }
  return bytes;
}

/** Opens the file at the first read, so a response that a filter replaces holds no handle. */
function streamOf(path: string, etag: string, range: ByteRange): ReadableStream<Uint8Array> {
  async function* chunks(): AsyncGenerator<Uint8Array, void> {
    const file = await open(path);
    try {
      if (etagOf(await file.stat()) !== etag) {
        throw new Error("A static file changed while it was being sent");
      }
      for (let start = range.start; start < range.end; start += CHUNK_BYTES) {
        yield await read(file, start, Math.min(start + CHUNK_BYTES, range.end));
      }
    } finally {
      await file.close();
    }
  }
  return streamFrom(chunks());
}

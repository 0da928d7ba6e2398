// Undoes a body's `Content-Encoding`. `DecompressionStream` won't do: on Node 20 it has no Brotli,
// and it can turn one small chunk into gigabytes before its reader is able to stop it.
import type { Transform } from "node:stream";
import type { Zlib } from "node:zlib";
import { createBrotliDecompress, createGunzip, createInflate, createInflateRaw } from "node:zlib";
import { quote } from "../../_internal/logger.ts";
import { HttpError } from "../http_error.ts";
import { unsupported } from "./_content.ts";

const OPTIONS = { chunkSize: 65_536 };

function decompressor(encoding: string, firstByte: number): Transform & Zlib {
  if (encoding === "gzip" || encoding === "x-gzip") return createGunzip(OPTIONS);
  if (encoding === "br") return createBrotliDecompress(OPTIONS);
  // Some clients leave out the zlib header that "deflate" should begin with.
  if (encoding === "deflate") {
    return (firstByte & 0x0f) === 8 ? createInflate(OPTIONS) : createInflateRaw(OPTIONS);
  }
  const known = "gzip, deflate, br";
  const message = `The body's Content-Encoding, ${quote(encoding, 40)}, is not one of ${known}`;
  throw unsupported(message, { "accept-encoding": known });
}

function invalid(encoding: string, cause: unknown): HttpError {
  return new HttpError(400, `The body is not valid ${encoding}`, { code: "bad_body", cause });
}

/** Reads and unzips only as much as its own reader asks for. An empty body stays empty. */
export async function* unzip(
  chunks: AsyncIterable<Uint8Array>,
  encoding: string,
): AsyncGenerator<Uint8Array, void> {
  let stream: (Transform & Zlib) | undefined;
  let size = 0;
  let failure: unknown;
  let hasEnded = false;
  let wake = (): void => {};

  function open(firstByte: number): Transform & Zlib {
    return decompressor(encoding, firstByte)
      .on("readable", () => wake())
      .on("end", () => (hasEnded = true, wake()))
      .on("error", (error) => (failure = error, wake()));
  }

  async function* output(from: Transform, isDone: () => boolean): AsyncGenerator<Uint8Array, void> {
    for (;;) {
      if (failure) throw invalid(encoding, failure);
      const chunk: Uint8Array | null = from.read();
      if (chunk) yield new Uint8Array(chunk.buffer, chunk.byteOffset, chunk.length);
      else if (hasEnded || isDone()) return;
      else await new Promise<void>((resolve) => wake = resolve);
    }
  }

  try {
    for await (const chunk of chunks) {
      if (chunk.length === 0 || hasEnded) continue;
      stream ??= open(chunk[0]);
      size += chunk.length;
      let isWritten = false;
      stream.write(chunk, () => (isWritten = true, wake()));
      yield* output(stream, () => isWritten);
    }
    if (!stream || hasEnded) return;
    // Deno takes Brotli that is cut off for complete. Only such a stream uses up one more byte.
    if (encoding === "br") stream.write(new Uint8Array(1));
    yield* output(stream.end(), () => false);
    if (stream.bytesWritten > size) throw invalid(encoding, undefined);
  } finally {
    stream?.destroy();
  }
}

// Undoes a body's `Content-Encoding`. `DecompressionStream` won't do: on Node 20 it has no Brotli,
// and it can turn one small chunk into gigabytes before its reader is able to stop it.
import type { Transform } from "node:stream";
import { createBrotliDecompress, createGunzip, createInflate, createInflateRaw } from "node:zlib";
import { quote } from "../../_internal/logger.ts";
import { HttpError } from "../http_error.ts";
import { unsupported } from "./_content.ts";

const OPTIONS = { chunkSize: 65_536 };

function decompressor(encoding: string, firstByte: number): Transform {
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

/** Reads and unzips only as much as its own reader asks for. An empty body stays empty. */
export async function* unzip(
  chunks: AsyncIterable<Uint8Array>,
  encoding: string,
): AsyncGenerator<Uint8Array, void> {
  let stream: Transform | undefined;
  let failure: unknown;
  let hasEnded = false;
  let wake = (): void => {};

  function open(firstByte: number): Transform {
    return decompressor(encoding, firstByte)
      .on("readable", () => wake())
      .on("end", () => (hasEnded = true, wake()))
      .on("error", (error) => (failure = error, wake()));
  }

  async function* output(from: Transform, isDone: () => boolean): AsyncGenerator<Uint8Array, void> {
    for (;;) {
      if (failure) {
        const message = `The body is not valid ${encoding}`;
        throw new HttpError(400, message, { code: "bad_body", cause: failure });
      }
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
      let isWritten = false;
      stream.write(chunk, () => (isWritten = true, wake()));
      yield* output(stream, () => isWritten);
    }
    if (stream && !hasEnded) yield* output(stream.end(), () => false);
  } finally {
    stream?.destroy();
  }
}

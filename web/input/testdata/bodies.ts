// Bodies as clients write them.
import { Buffer } from "node:buffer";

export const FORM = "application/x-www-form-urlencoded";
export const MULTIPART = "multipart/form-data; boundary=XX";

/** Text, or bytes for `"\xb1"` and its like. */
export const binary = (text) => Buffer.from(text, "latin1");

/** Each part is the parameters of its `Content-Disposition`, with any more headers, and its content. */
export function multipart(...parts) {
  const pieces = parts.flatMap(([head, content]) => [
    "--XX\r\nContent-Disposition: form-data; ",
    head,
    "\r\n\r\n",
    content,
    "\r\n",
  ]);
  return Buffer.concat([...pieces, "--XX--\r\n"].map((piece) => Buffer.from(piece)));
}

export function post(body, type, headers = {}) {
  return { method: "POST", body, headers: { ...type && { "content-type": type }, ...headers } };
}

/** A stream of the chunks, which are taken only as it is read. */
export function streamOf(chunks) {
  const iterator = chunks[Symbol.iterator]();
  return new ReadableStream({
    pull(stream) {
      const { done, value } = iterator.next();
      if (done) stream.close();
      else stream.enqueue(Buffer.from(value));
    },
  }, { highWaterMark: 0 });
}

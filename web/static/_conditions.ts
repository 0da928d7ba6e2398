// Conditional and range requests for a file (RFC 9110, sections 13 and 14).

export interface Validators {
  /** A strong entity tag, with its quotes. */
  etag: string;
  /** The `Last-Modified` date. */
  modified: string;
}

/** From `start` up to, and not including, `end`. */
export interface ByteRange {
  start: number;
  end: number;
}

const ONE_RANGE = /^bytes=(\d*)-(\d*)$/i;

/** The status that the request's conditions call for in place of the file, if any. */
export function preconditionStatus(
  headers: Headers,
  { etag, modified }: Validators,
): 304 | 412 | undefined {
  const time = Date.parse(modified);
  const mustMatch = listOf(headers, "if-match");
  const failed = mustMatch
    ? !mustMatch.some((tag) => tag === "*" || tag === etag)
    : time > dateOf(headers, "if-unmodified-since");
  if (failed) return 412;

  const held = listOf(headers, "if-none-match");
  const fresh = held
    ? held.some((tag) => tag === "*" || tag === etag || tag === `W/${etag}`)
    : time <= dateOf(headers, "if-modified-since");
  return fresh ? 304 : undefined;
}

/**
 * The part of a file of `size` bytes to send, or `undefined` for all of it. A malformed header and
 * one with several ranges are ignored, as the RFC allows.
 */
export function requestedRange(
  headers: Headers,
  { etag, modified }: Validators,
  size: number,
): ByteRange | "unsatisfiable" | undefined {
  const [, first = "", last = ""] = ONE_RANGE.exec(headers.get("range") ?? "") ?? [];
  if (first === "" && last === "") return undefined;
  const version = headers.get("if-range");
  if (version !== null && version !== etag && version !== modified) return undefined;
  // No range describes an empty file, and some players ask for one on every request.
  if (size === 0) return undefined;

  const isSuffix = first === "";
  const start = isSuffix ? Math.max(0, size - Number(last)) : Number(first);
  const end = isSuffix || last === "" ? size : Math.min(size, Number(last) + 1);
  return start < end ? { start, end } : "unsatisfiable";
}

function listOf(headers: Headers, name: string): string[] | undefined {
  return headers.get(name)?.split(",").map((item) => item.trim());
}

/** NaN, which fails every comparison, for a date that is absent or malformed. */
function dateOf(headers: Headers, name: string): number {
  const text = headers.get(name);
  return text?.endsWith(" GMT") ? Date.parse(text) : NaN;
}

// Conditional and range requests for a file (RFC 9110, sections 13 and 14).

export interface Validators {
  /** A strong entity tag, with its quotes. */
  etag: string;
  /** The `Last-Modified` date. */
  modified: string;
  /** Whether an earlier version had the same date, which then can't show which one a client has. */
  isDateShared: boolean;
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
  validators: Validators,
): 304 | 412 | undefined {
  const { etag } = validators;
  const mustMatch = listOf(headers, "if-match");
  const failed = mustMatch
    ? !mustMatch.some((tag) => tag === "*" || tag === etag)
    : changedSince(headers.get("if-unmodified-since"), validators) === true;
  if (failed) return 412;

  const held = listOf(headers, "if-none-match");
  const fresh = held
    ? held.some((tag) => tag === "*" || tag === etag || tag === `W/${etag}`)
    : changedSince(headers.get("if-modified-since"), validators) === false;
  return fresh ? 304 : undefined;
}

/**
 * The part of a file of `size` bytes to send, or `undefined` for all of it. A malformed header and
 * one with several ranges are ignored, as the RFC allows.
 */
export function requestedRange(
  headers: Headers,
  { etag, modified, isDateShared }: Validators,
  size: number,
): ByteRange | "unsatisfiable" | undefined {
  const range = headers.get("range");
  if (range === null) return undefined;
  const [, first = "", last = ""] = ONE_RANGE.exec(range) ?? [];
  if (first === "" && last === "") return undefined;
  const version = headers.get("if-range");
  const isCurrent = version === etag || (version === modified && !isDateShared);
  if (version !== null && !isCurrent) return undefined;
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

/** Gives `undefined` for a date that is absent or malformed. */
function changedSince(
  date: string | null,
  { modified, isDateShared }: Validators,
): boolean | undefined {
  const since = date?.endsWith(" GMT") ? Date.parse(date) : NaN;
  if (Number.isNaN(since)) return undefined;
  const time = Date.parse(modified);
  return time > since || (time === since && isDateShared);
}

// Turns a request's URL into the one path that filters, routes and static files all match.

/** The longest URL that a request may have. */
export const MAX_URL_LENGTH = 8192;

/** A normalised path. */
export interface RequestPath {
  /** The decoded segments, none of them empty, `.` or `..`. */
  readonly segments: readonly string[];
  /** The segments as patterns compare them: in lower case, where case doesn't count. */
  readonly keys: readonly string[];
  /** The `hashOf` each key. */
  readonly hashes: readonly number[];
  /** The keys as one string, which is `ctx.path`. */
  readonly text: string;
  /** All the segments, as the `splat` of `/*`. */
  readonly splat: string;
  /** Why the URL must be refused. The other fields then hold as much as could be read. */
  readonly fault: "too long" | "bad escape" | undefined;
}

const SLASH = 0x2f;
const DOT = 0x2e;
const PERCENT = 0x25;
const QUESTION_MARK = 0x3f;
const HASH = 0x23;
const BACKSLASH = 0x5c;
/** A percent sign, a plus, or anything but printable ASCII. */
const ENCODED = /[^!-$&-*,-~]/;
const NEEDLESS_ESCAPES = /%(?:24|26|2B|2C|3A|3B|3D|40)/g;
const KEPT_ESCAPED = /[\p{Cc}%/\\?#]/gu;

/** Lower-cases text and keeps its length, so that an index into one is an index into the other. */
export function foldCase(text: string): string {
  return text.replace(/\p{Changes_When_Lowercased}/gu, (char) => {
    const lower = char.toLowerCase();
    return lower.length === char.length ? lower : char;
  });
}

/** Within V8's small integers, which a `Map` finds without leaving compiled code. */
const HASH_BITS = 0x3fffffff;

/**
 * Routes are found by this. Each segment of a request is a new string, which a `Map` would hash by
 * a call into the engine: under load, those calls were the dearest part of routing.
 */
export function hashOf(text: string, start = 0, end = text.length): number {
  let hash = 0;
  for (let at = start; at < end; at++) hash = (hash * 31 + text.charCodeAt(at)) & HASH_BITS;
  return hash;
}

/** Joins segments into a wildcard's value. A slash inside one stays `%2F`, so it splits nothing. */
export function joinSegments(segments: readonly string[], start: number, end: number): string {
  let joined = "";
  for (let index = start; index < end; index++) {
    const segment = segments[index];
    if (index > start) joined += "/";
    joined += segment.includes("/") ? segment.replaceAll("/", "%2F") : segment;
  }
  return joined;
}

/** The path that has these segments, with only those escapes that it needs. */
export function spellPath(segments: readonly string[]): string {
  const path = segments.map(encodeURIComponent).join("/");
  return `/${path.replace(NEEDLESS_ESCAPES, decodeURIComponent)}`;
}

/** The part of a URL from its path on. */
export function targetOf(url: string): string {
  return url.slice(pathStart(url));
}

/** A URL's query with its question mark, or `""`. */
export function queryOf(url: string): string {
  const start = url.indexOf("?");
  if (start === -1) return "";
  const end = url.indexOf("#");
  return end === -1 ? url.slice(start) : url.slice(start, end);
}

/** The first value of a name in a URL's query. This saves parsing the other pairs. */
export function queryValue(url: string, name: string): string | undefined {
  const query = queryOf(url);
  if (ENCODED.test(query)) return new URLSearchParams(query).get(name) ?? undefined;
  for (let start = 1; start < query.length;) {
    const next = query.indexOf("&", start);
    const pair = query.slice(start, next === -1 ? query.length : next);
    const equals = pair.indexOf("=");
    if (
      equals === -1 ? pair === name && pair !== "" : equals === name.length && pair.startsWith(name)
    ) {
      return pair.slice(name.length + 1);
    }
    start += pair.length + 1;
  }
  return undefined;
}

/** Where a URL's path begins. The search starts past the slashes of either scheme. */
export function pathStart(url: string): number {
  // Bun gives only the path of a request with no `Host`, as health checks over HTTP/1.0 often are.
  if (url.charCodeAt(0) === SLASH) return 0;
  const start = url.indexOf("/", "https://".length);
  return start === -1 ? url.length : start;
}

/** Normalises the path of an absolute URL. `Deno.serve` passes it on just as the client sent it. */
export function parseRequestPath(url: string, caseSensitive: boolean): RequestPath {
  const start = pathStart(url);
  return (caseSensitive ? parseNormalPath(url, start) : undefined) ??
    normalise(url, start, caseSensitive);
}

/** Most paths are normal already. One pass finds that out and hashes them, and saves decoding. */
function parseNormalPath(url: string, start: number): RequestPath | undefined {
  if (url.length > MAX_URL_LENGTH || start === url.length) return undefined;
  const segments: string[] = [];
  const hashes: number[] = [];
  let hash = 0;
  let from = start + 1;
  let end = from;
  for (; end < url.length; end++) {
    const char = url.charCodeAt(end);
    if (char === QUESTION_MARK) break;
    if (char === SLASH) {
      if (end === from) return undefined;
      segments.push(url.slice(from, end));
      hashes.push(hash);
      hash = 0;
      from = end + 1;
    } else if (char === PERCENT || char === HASH || char === BACKSLASH || char < 32 || char > 126) {
      return undefined;
    } else if (char === DOT && end === from) {
      return undefined;
    } else {
      hash = (hash * 31 + char) & HASH_BITS;
    }
  }
  if (end > from) {
    segments.push(url.slice(from, end));
    hashes.push(hash);
  } else if (segments.length > 0) {
    return undefined;
  }
  const text = url.slice(start, end);
  return { segments, keys: segments, hashes, text, splat: text.slice(1), fault: undefined };
}

function normalise(url: string, start: number, caseSensitive: boolean): RequestPath {
  const [path] = url.slice(start, MAX_URL_LENGTH).split(/[?#]/, 1);
  const resolved: string[] = [];
  let fault: RequestPath["fault"] = url.length > MAX_URL_LENGTH ? "too long" : undefined;
  // As in `new URL`, a backslash is a slash, and `..` undoes an empty segment too.
  for (let segment of path.slice(1).split(/[/\\]/)) {
    try {
      segment = decodeURIComponent(segment);
    } catch {
      fault ??= "bad escape";
    }
    if (segment === "..") resolved.pop();
    else if (segment !== ".") resolved.push(segment);
  }
  const segments = resolved.filter((segment) => segment !== "");
  const keys = caseSensitive ? segments : segments.map(foldCase);
  const text = "/" + keys.map((key) => key.replace(KEPT_ESCAPED, encodeURIComponent)).join("/");
  const splat = joinSegments(segments, 0, segments.length);
  return { segments, keys, hashes: keys.map((key) => hashOf(key)), text, splat, fault };
}

// Escapers for URLs, srcsets and the content of a refreshing <meta>.
import type { Context } from "./_context.ts";
import { escapeAttribute } from "./_escape_html.ts";
import { textOf } from "./_format.ts";
import { isTrusted, REFUSED } from "./_trust.ts";
import { hex } from "./_utf8.ts";

const REFUSED_URL = `#${REFUSED}`;
const PERCENT = Array.from({ length: 256 }, (_, byte) => `%${hex(byte, 2)}`);

/** The percent-encoded UTF-8 bytes of a code point beyond ASCII. */
function encodeWide(code: number): string {
  if (code >= 0xd800 && code <= 0xdfff) return encodeWide(0xfffd);
  const trailing = (shift: number): string => PERCENT[0x80 | code >> shift & 0x3f];
  if (code < 0x800) return PERCENT[0xc0 | code >> 6] + trailing(0);
  if (code < 0x10000) return PERCENT[0xe0 | code >> 12] + trailing(6) + trailing(0);
  return PERCENT[0xf0 | code >> 18] + trailing(12) + trailing(6) + trailing(0);
}

/**
 * Makes a function that percent-encodes all but the ASCII characters that `kept` matches. Those go
 * through `escape`, so that one pass can do the work of two stages.
 */
function encoder(kept: RegExp, escape = (text: string) => text): (text: string) => string {
  const characters = Array.from({ length: 128 }, (_, code) => String.fromCharCode(code));
  const table = characters.map((text, code) => kept.test(text) ? escape(text) : PERCENT[code]);
  const keeps = Uint8Array.from(characters, (text, code) => Number(table[code] === text));
  return (text) => {
    let out = "";
    let copied = 0;
    for (let i = 0; i < text.length; i++) {
      const unit = text.charCodeAt(i);
      if (unit < 128 && keeps[unit] === 1) continue;
      const code = unit < 128 ? unit : text.codePointAt(i)!;
      out += text.slice(copied, i) + (code < 128 ? table[code] : encodeWide(code));
      if (code > 0xffff) i++;
      copied = i + 1;
    }
    return out + text.slice(copied);
  };
}

const encodeComponent = encoder(/[\w.~-]/);
const URL_CHARACTER = /[\w.~!#$%&*+,/:;=?@[\]-]/;
const encodeUrl = encoder(URL_CHARACTER);
const encodeQuotedUrl = encoder(URL_CHARACTER, escapeAttribute);

function withoutStrayPercent(value: unknown): string {
  const text = textOf(value);
  return text.includes("%") ? text.replace(/%(?![\da-f]{2})/gi, "%25") : text;
}

/** Encodes what can't be in a URL, and leaves its structure and its escapes alone. */
export function normalizeUrl(value: unknown): string {
  return encodeUrl(withoutStrayPercent(value));
}

/** The same inside a quoted attribute. */
export function normalizeQuotedUrl(value: unknown): string {
  return encodeQuotedUrl(withoutStrayPercent(value));
}

/** Encodes a value for a query or a fragment. */
export function escapeUrlPart(value: unknown): string {
  return isTrusted(value, "url") ? normalizeUrl(value) : encodeComponent(textOf(value));
}

/** The same inside a quoted attribute, where an encoded string has nothing left to escape. */
export function escapeQuotedUrlPart(value: unknown): string {
  return typeof value === "string" ? encodeComponent(value) : escapeAttribute(escapeUrlPart(value));
}

function hasSafeScheme(url: string): boolean {
  return !/^(?!(?:https?|mailto):)[^:/]*:/i.test(url);
}

/** Refuses a URL whose scheme is not http, https or mailto. */
export function filterUrl(value: unknown): string {
  const url = textOf(value);
  return hasSafeScheme(url) || isTrusted(value, "url") ? url : REFUSED_URL;
}

export function escapeSrcset(value: unknown): string {
  if (isTrusted(value, "url")) return normalizeUrl(value).replaceAll(",", "%2c");
  return textOf(value).split(",").map((candidate) => {
    const [, space, url, size] = /^([ \t\n\f\r]*)([^ \t\n\f\r]*)(.*)/s.exec(candidate)!;
    const isSafe = hasSafeScheme(url) && !/[^ \t\n\f\ra-z\d]/i.test(size);
    return isSafe ? space + normalizeUrl(url) + size : REFUSED_URL;
  }).join(",");
}

/**
 * Adds the filter for URLs to the escaper of a `<meta>` tag's `content`, for any part of
 * `5; url=/next`.
 */
export function guardRefresh(
  escape: (value: unknown) => string,
  context: Context,
): (value: unknown) => string {
  const mayRedirect = redirectPattern(context);
  return (value) => {
    const text = textOf(value);
    const url = mayRedirect.test(text) ? text.replace(/^[\s\d.;,]*(?:url\s*=)?[\s'"]*/i, "") : "";
    return escape(hasSafeScheme(url) || isTrusted(value, "url") ? value : REFUSED_URL);
  };
}

/** The values that could hold the URL of a refresh at this point of a `content`. */
function redirectPattern({ meta, urlPart }: Context): RegExp {
  if (meta !== "refresh") return /^\s*[\d.]+[\s;,]+url\s*=/i;
  // A browser ignores a content that doesn't begin with the delay.
  return urlPart === "start" ? /^\s*[\d.]/ : /^/;
}

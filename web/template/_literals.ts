// The values of number, character and string literals, which have Go's syntax.
import type { Token } from "./_lexer.ts";
import { errorAt } from "./_source.ts";
import { fromBytes, fromCodePoint } from "./_utf8.ts";
import { Complex, WholeFloat } from "./_values.ts";

const DIGITS = String.raw`\d+(?:_\d+)*`;
const HEX_DIGITS = String.raw`[\da-f]+(?:_[\da-f]+)*`;
const INTEGER = /^(?:0x(?:_?[\da-f])+|0b(?:_?[01])+|0o(?:_?[0-7])+|0(?:_?[0-7])*|[1-9](?:_?\d)*)$/;
const DECIMAL_FLOAT = new RegExp(
  String.raw`^(?:${DIGITS}(?:\.(?:${DIGITS})?)?|\.${DIGITS})(?:e[+-]?${DIGITS})?$`,
);
const HEX_FLOAT = new RegExp(
  String.raw`^0x(?:_?${HEX_DIGITS}(?:\.(?:${HEX_DIGITS})?)?|\.${HEX_DIGITS})p[+-]?${DIGITS}$`,
);

function invalid(token: Token, reason: string): never {
  throw errorAt(token, "syntax", reason);
}

export function parseNumber(token: Token): number | bigint | WholeFloat | Complex {
  const text = token.text.toLowerCase();
  const unsigned = text.replace(/^[+-]/, "");
  if (INTEGER.test(unsigned)) {
    const size = BigInt(unsigned.replaceAll("_", "").replace(/^0(?=\d)/, "0o"));
    const value = text.startsWith("-") ? -size : size;
    if (BigInt.asIntN(64, value) !== value) invalid(token, `${token.text} overflows an integer`);
    return Number.isSafeInteger(Number(value)) ? Number(value) : value;
  }
  if (text.endsWith("i")) {
    const parts = text.slice(0, -1).split(/(?<=[^ep])(?=[+-])/);
    const [imaginary, real = 0] = parts.map((part) => parseFloat(token, part)).reverse();
    return new Complex(real, imaginary);
  }
  if (!/[.ep]/.test(text)) invalid(token, `${token.text} is not a valid number`);
  const value = parseFloat(token, text);
  return Number.isSafeInteger(value) ? new WholeFloat(value) : value;
}

function parseFloat(token: Token, text: string): number {
  const unsigned = text.replace(/^[+-]/, "");
  const plain = unsigned.replaceAll("_", "");
  let size = NaN;
  if (DECIMAL_FLOAT.test(unsigned)) size = Number(plain);
  else if (HEX_FLOAT.test(unsigned)) {
    const [mantissa, exponent] = plain.slice(2).split("p");
    const [whole, fraction = ""] = mantissa.split(".");
    const scaled = Number(`0x${whole}${fraction}`) / 16 ** fraction.length;
    size = scaled && scaled * 2 ** Number(exponent);
  }
  if (!Number.isFinite(size)) invalid(token, `${token.text} is not a valid number`);
  return text.startsWith("-") ? -size : size;
}

const BYTE_ESCAPE = String.raw`\\(?:x[\da-fA-F]{2}|[0-3][0-7]{2})`;
const ESCAPES = new RegExp(
  String.raw`((?:${BYTE_ESCAPE})+)|\\(u[\da-fA-F]{4}|U[\da-fA-F]{8}|.)`,
  "gs",
);
const LETTER_ESCAPES = new Map(
  Object.entries({ a: "\x07", b: "\b", f: "\f", n: "\n", r: "\r", t: "\t", v: "\v", "\\": "\\" }),
);

/** Resolves the escapes between a token's quotes. `decode` reads a run of `\x41` and `\101`. */
function unescape(token: Token, decode: (bytes: Uint8Array) => string): string {
  const byteOf = (escape: string): number =>
    Number(escape[0] === "x" ? `0${escape}` : `0o${escape}`);
  return token.text.slice(1, -1).replace(ESCAPES, (whole, bytes?: string, escape = "") => {
    if (bytes) return decode(Uint8Array.from(bytes.split("\\").slice(1), byteOf));
    if (escape === token.text[0]) return escape;
    const code = parseInt(escape.slice(1), 16);
    if (fromCodePoint(code || 0).codePointAt(0) === code) return fromCodePoint(code);
    return LETTER_ESCAPES.get(escape) ?? invalid(token, `${whole} is not a valid escape`);
  });
}

export function parseString(token: Token): string {
  if (token.text[0] === "`") return token.text.slice(1, -1).replaceAll("\r", "");
  return unescape(token, fromBytes);
}

export function parseChar(token: Token): number {
  const characters = [...unescape(token, (bytes) => String.fromCharCode(...bytes.subarray(0, 2)))];
  if (characters.length !== 1) invalid(token, "single quotes hold exactly one character");
  return characters[0].codePointAt(0)!;
}

// Go's strings are UTF-8 bytes, which shows in lengths, indexes, order and percent-encoding.

const encoder = new TextEncoder();
const decoder = new TextDecoder("utf-8", { ignoreBOM: true });

export function toBytes(text: string): Uint8Array {
  return encoder.encode(text);
}

export function byteLength(text: string): number {
  return /[^\0-\x7f]/.test(text) ? toBytes(text).length : text.length;
}

/** Decodes bytes. What is not UTF-8 becomes U+FFFD, since a JavaScript string can't hold it. */
export function fromBytes(bytes: Uint8Array): string {
  return decoder.decode(bytes);
}

/** The character with a code point, or U+FFFD if there is none. */
export function fromCodePoint(code: number): string {
  const valid = code >= 0 && code <= 0x10ffff && (code < 0xd800 || code > 0xdfff);
  return valid ? String.fromCodePoint(code) : "\ufffd";
}

/** A number in lower-case hexadecimal, padded with zeros to `width`. */
export function hex(code: number, width = 1): string {
  return code.toString(16).padStart(width, "0");
}

/** Orders strings by code point, as their bytes would. `<` puts emoji before U+E000 to U+FFFF. */
export function compareText(a: string, b: string): number {
  const shared = Math.min(a.length, b.length);
  for (let i = 0; i < shared; i++) {
    if (a.charCodeAt(i) !== b.charCodeAt(i)) return a.codePointAt(i)! - b.codePointAt(i)!;
  }
  return a.length - b.length;
}

// Text that is not UTF-8. Deno and Bun decode it as browsers do; what Node lacks is made up here.
import { quote } from "../../_internal/logger.ts";
import { unsupported } from "./_content.ts";

export type Decode = (bytes: Uint8Array) => string;

/** The characters of ISO-8859-16 from 0xA1 up. */
const LATIN_10 =
  "ĄąŁ€„Š§š©Ș«Ź\xadźŻ°±ČłŽ”¶·žčș»ŒœŸżÀÁÂĂÄĆÆÇÈÉÊËÌÍÎÏĐŃÒÓÔŐÖŚŰÙÚÛÜĘȚßàáâăäćæçèéêëìíîïđńòóôőöśűùúûüęțÿ";

/** Throws a 415 for an unknown charset. */
export function decoderFor(charset = "utf-8"): Decode {
  const label = charset.trim().toLowerCase();
  if (label === "iso-8859-16") return singleByte((byte) => LATIN_10[byte - 0xa1]);
  if (label === "x-user-defined") return singleByte((byte) => String.fromCharCode(0xf700 + byte));
  let decoder: TextDecoder;
  try {
    decoder = new TextDecoder(ALIASES.get(label) ?? label);
  } catch {
    throw unsupported(`The body's charset, ${quote(charset, 40)}, is unknown; send UTF-8`);
  }
  // Browsers read GBK as its superset. Node doesn't, and so loses the four-byte characters.
  if (decoder.encoding === "gbk") decoder = new TextDecoder("gb18030");
  if (decoder.encoding === "euc-kr" && decoder.decode(Uint8Array.of(0x81, 0x41)) !== "갂") {
    return withAllHangul(decoder);
  }
  if (decoder.encoding !== "windows-1252") return (bytes) => decoder.decode(bytes);
  // Node reads this one as Latin-1, which has no "€", unless it is asked to stream.
  return (bytes) => decoder.decode(bytes, { stream: true });
}

/** Names that Java, .NET and Python clients send, and that `TextDecoder` doesn't know. */
const ALIASES: ReadonlyMap<string, string> = new Map([
  ["cp932", "shift_jis"],
  ["cp936", "gbk"],
  ["cp949", "euc-kr"],
  ["cp950", "big5"],
  ["latin-1", "latin1"],
]);

/** The fields of a URL-encoded form whose escapes stand for bytes in `charset`. */
export function parseLegacyForm(bytes: Uint8Array, charset: string): [string, string][] {
  const decode = decoderFor(charset);
  const unescape = (text: string): string => decode(percentDecode(text.replaceAll("+", " ")));
  return toBinary(bytes).split("&").filter((pair) => pair !== "").map((pair) => {
    const [name] = pair.split("=", 1);
    return [unescape(name), unescape(pair.slice(name.length + 1))];
  });
}

/** The bytes that text with `%` escapes stands for. */
export function percentDecode(text: string): Uint8Array {
  const byte = (escape: string): string => String.fromCharCode(parseInt(escape.slice(1), 16));
  return fromBinary(text.replace(/%[\da-f]{2}/gi, byte));
}

/** The bytes of a string that holds one in each character. */
export function fromBinary(binary: string): Uint8Array {
  const bytes = new Uint8Array(binary.length);
  for (let index = 0; index < bytes.length; index++) bytes[index] = binary.charCodeAt(index);
  return bytes;
}

/** A string that holds one byte in each character. */
export function toBinary(bytes: Uint8Array): string {
  let binary = "";
  for (let start = 0; start < bytes.length; start += 8192) {
    binary += String.fromCharCode(...bytes.subarray(start, start + 8192));
  }
  return binary;
}

function singleByte(high: (byte: number) => string | undefined): Decode {
  return (bytes) => toBinary(bytes).replace(/[\x80-\xff]/g, (c) => high(c.charCodeAt(0)) ?? c);
}

let addedHangul: Map<string, string> | undefined;

/**
 * Node's EUC-KR has only the 2,350 common syllables. What browsers send under that name has the
 * other 8,822 too, in the order of Unicode, in the pairs of bytes that the first set leaves free.
 */
function withAllHangul(decoder: TextDecoder): Decode {
  const added = addedHangul ??= listAddedHangul(decoder);
  return (bytes) => {
    const binary = toBinary(bytes);
    let text = "";
    let start = 0;
    for (const { 0: pair, index } of binary.matchAll(/[\x81-\xfe][\x41-\xfe]/g)) {
      const syllable = added.get(pair);
      if (!syllable) continue;
      text += decoder.decode(bytes.subarray(start, index)) + syllable;
      start = index + 2;
    }
    return text + decoder.decode(bytes.subarray(start));
  };
}

function listAddedHangul(decoder: TextDecoder): Map<string, string> {
  const common: number[] = [];
  const free: string[] = [];
  for (let lead = 0x81; lead <= 0xc8; lead++) {
    for (let trail = 0x41; trail <= 0xfe; trail++) {
      const isFree = lead <= 0xa0 || trail <= 0xa0;
      if (!isFree && lead >= 0xb0) common.push(lead, trail);
      else if (isFree && /[A-Za-z\x81-\xfe]/.test(String.fromCharCode(trail))) {
        free.push(String.fromCharCode(lead, trail));
      }
    }
  }
  const known = new Set(decoder.decode(Uint8Array.from(common)));
  const all = Array.from({ length: 11_172 }, (_, index) => String.fromCharCode(0xac00 + index));
  return new Map(all.filter((one) => !known.has(one)).map((one, index) => [free[index], one]));
}

// Turns a file's bytes into text, and text back into bytes of the same encoding.
import { quote } from "../_internal/logger.ts";
import { builtin } from "../_internal/runtime.ts";
import { errorAt } from "./_tree.ts";
import { ConfigError } from "./error.ts";

export interface Encoding {
  /** The name that `TextDecoder` gives it. */
  name: string;
  bom: boolean;
}

export const UTF8: Encoding = { name: "utf-8", bom: false };

const BOM = "\ufeff";
const XML_DECLARATION = /^<\?xml\s[^>]*?encoding\s*=\s*["']([\w.:-]+)["']/;
const SNIFFED_BYTES = 1024;

function nameOf(label: string): string | undefined {
  try {
    return new TextDecoder(label).encoding;
  } catch {
    return undefined;
  }
}

/** Checks the `encoding` option, and gives its standard name. */
export function encodingName(label: string): string {
  const name = nameOf(label);
  if (name) return name;
  const hint = 'use a name such as "utf-8", "gbk" or "windows-1252"';
  throw new ConfigError("invalid_argument", `Unknown encoding ${quote(String(label))}: ${hint}`);
}

function fromByteOrderMark([a, b, c]: Uint8Array): string | undefined {
  if (a === 0xef && b === 0xbb && c === 0xbf) return "utf-8";
  if (a === 0xff && b === 0xfe) return "utf-16le";
  return a === 0xfe && b === 0xff ? "utf-16be" : undefined;
}

/** UTF-16 without a mark shows itself by the zero half of each ASCII character. */
function fromZeroBytes(head: Uint8Array): string | undefined {
  const zeros = [0, 0];
  head.forEach((byte, index) => zeros[index % 2] += byte === 0 ? 1 : 0);
  const [even, odd] = zeros;
  if (Math.abs(even - odd) * 16 <= head.length) return undefined;
  return odd > even ? "utf-16le" : "utf-16be";
}

function fromDeclaration(head: Uint8Array, source: string): string | undefined {
  const label = XML_DECLARATION.exec(builtin("node:buffer").Buffer.from(head).toString("latin1"))
    ?.[1];
  // A declaration that can be read as ASCII is not in UTF-16, whatever it says.
  if (label === undefined || /^utf-?16/i.test(label)) return undefined;
  const name = nameOf(label);
  if (name) return name;
  const problem = `declares the unknown encoding ${quote(label)}: pass the \`encoding\` option`;
  throw errorAt("encoding", { source, line: 1 }, problem);
}

function undecodable(source: string, before: string, problem: string): ConfigError {
  const line = before.split(/\r\n?|\n/).length;
  const hint = "save the file as UTF-8, or name its encoding in the `encoding` option, " +
    'such as "gbk" or "windows-1252"';
  return errorAt("encoding", { source, line }, `${problem}: ${hint}`);
}

/** Decodes a file. A byte-order mark wins over `option`, which wins over an XML declaration. */
export function decode(
  bytes: Uint8Array,
  source: string,
  option?: string,
): { text: string; encoding: Encoding } {
  const head = bytes.subarray(0, SNIFFED_BYTES);
  const marked = fromByteOrderMark(head);
  const name = marked ?? fromZeroBytes(head) ?? option ?? fromDeclaration(head, source) ?? "utf-8";
  let text: string;
  try {
    text = decodeAs(name, bytes, true);
  } catch {
    const [before] = decodeAs(name, bytes, false).split("\ufffd", 1);
    throw undecodable(source, before, `not valid ${name.toUpperCase()}`);
  }
  const zero = text.indexOf("\0");
  if (zero !== -1) throw undecodable(source, text.slice(0, zero), "has a NUL character");
  return { text: withoutBom(text), encoding: { name, bom: marked !== undefined } };
}

function decodeAs(name: string, bytes: Uint8Array, fatal: boolean): string {
  const decoder = new TextDecoder(name, { fatal });
  if (name !== "windows-1252") return decoder.decode(bytes);
  // Outside a stream, some versions of Node read this encoding as Latin-1, and so garble "€".
  return decoder.decode(bytes, { stream: true }) + decoder.decode();
}

export function withoutBom(text: string): string {
  return text.startsWith(BOM) ? text.slice(1) : text;
}

const codePages = new Map<string, Map<string, number[]>>();

/** The platform only decodes legacy encodings, so this inverts every one- and two-byte sequence. */
function codePage(name: string): Map<string, number[]> {
  const known = codePages.get(name);
  if (known) return known;
  const page = new Map<string, number[]>();
  const learn = (...bytes: number[]): boolean => {
    const char = decodeAs(name, Uint8Array.from(bytes), false);
    const valid = char !== "" && !char.includes("\ufffd");
    if (valid && !page.has(char)) page.set(char, bytes);
    return valid;
  };
  const leads = Array.from({ length: 256 }, (_, byte) => byte).filter((byte) => !learn(byte));
  for (const lead of leads) {
    for (let trail = 0x40; trail < 0xff; trail++) learn(lead, trail);
  }
  codePages.set(name, page);
  return page;
}

/** Encodes text; `undefined` if the encoding lacks one of its characters. */
export function encode(text: string, { name, bom }: Encoding): Uint8Array | undefined {
  if (/\p{Surrogate}|\0/u.test(text)) return undefined;
  const marked = bom ? BOM + text : text;
  const { Buffer } = builtin("node:buffer");
  if (name === "utf-8") return Buffer.from(marked, "utf8");
  if (name === "utf-16le") return Buffer.from(marked, "utf16le");
  if (name === "utf-16be") return Buffer.from(marked, "utf16le").swap16();
  const page = codePage(name);
  const bytes: number[] = [];
  for (const char of text) {
    const sequence = page.get(char);
    if (!sequence) return undefined;
    bytes.push(...sequence);
  }
  return Uint8Array.from(bytes);
}

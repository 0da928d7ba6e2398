// Looks over a TOML text for the two things that its parser can't take: deep nesting, on which it
// would spend seconds and gigabytes, and long strings, which overflow its stack.
import { type Input, lineFinder } from "./_syntax.ts";
import { errorAt, MAX_DEPTH, tooDeep } from "./_tree.ts";

const LONGEST_TOKEN = 20_000;

/** Strings and comments, whose content doesn't count, and the punctuation that does. */
const TOKEN = new RegExp(
  [
    /"""[^"\\]*(?:(?:\\[^]|"(?!""))[^"\\]*)*"{0,5}/,
    /'{3}[^']*(?:'(?!'')[^']*)*'{0,5}/,
    /"[^"\\\n]*(?:\\.[^"\\\n]*)*"?/,
    /'[^'\n]*'?/,
    /#[^\n]*/,
    /[[\]{},=.\n]/,
  ].map((part) => part.source).join("|"),
  "g",
);
const ESCAPE =
  /\\(?:[ \t]*\n[ \t\n]*|x\p{AHex}{2}|u\p{AHex}{4}|U00(?:0\p{AHex}|10)\p{AHex}{4}|.?)/gu;
const ESCAPED: Readonly<Record<string, string | undefined>> = {
  b: "\b",
  e: "\x1b",
  f: "\f",
  n: "\n",
  r: "\r",
  t: "\t",
  '"': '"',
  "\\": "\\",
};

export interface Scanned {
  /** The text with the same offsets, in which each long string is blanks and then `""`. */
  text: string;
  /** The long strings, by the offset of their end. */
  longStrings: Map<number, { start: number; value: string }>;
}

function unescape(escape: string): string | undefined {
  if (escape.includes("\n")) return "";
  if (/^.[xuU]./.test(escape)) return String.fromCodePoint(parseInt(escape.slice(2), 16));
  return ESCAPED[escape.slice(1)];
}

/** The value of a string token, or `undefined` if it is malformed. */
function valueOf(token: string): string | undefined {
  const quotes = token.slice(0, /^(?:"""|''')/.test(token) ? 3 : 1);
  if (!token.endsWith(quotes)) return undefined;
  const content = token.slice(quotes.length, -quotes.length).replace(/^\n/, "");
  if (quotes.startsWith("'")) return content;
  let isValid = true;
  const value = content.replace(ESCAPE, (escape) => {
    const char = unescape(escape);
    isValid &&= char !== undefined;
    return char ?? "";
  });
  return isValid ? value : undefined;
}

export function scanToml({ text, source }: Input): Scanned {
  const scanned: Scanned = { text: "", longStrings: new Map() };
  const originAt = (offset: number) => ({ source, line: lineFinder(text)(offset) });
  let depth = 0;
  let dots = 0;
  for (const { 0: token, index } of text.matchAll(TOKEN)) {
    if (token === "[" || token === "{") depth++;
    else if (token === "]" || token === "}") depth--;
    else if (token === ".") dots++;
    else if (token.length === 1) dots = 0;
    if (depth > MAX_DEPTH || dots > MAX_DEPTH) throw tooDeep(originAt(index));
    if (token.length <= LONGEST_TOKEN) continue;

    const isComment = token.startsWith("#");
    scanned.text += text.slice(scanned.text.length, index);
    scanned.text += (isComment ? "" : '""').padStart(token.length);
    if (isComment) continue;
    const value = valueOf(token);
    if (value === undefined) {
      throw errorAt(
        "syntax",
        originAt(index),
        "not valid TOML: a bad escape or an unclosed string",
      );
    }
    scanned.longStrings.set(index + token.length, { start: index, value });
  }
  scanned.text += text.slice(scanned.text.length);
  return scanned;
}

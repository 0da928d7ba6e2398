// Decodes the character references in an attribute, to see the script, style or URL in it.
import { fromCodePoint } from "./_utf8.ts";

/** The named references that stand for ASCII. No other character can change a context. */
const NAMES_BY_CHARACTER = {
  "\t": "Tab",
  "\n": "NewLine",
  "!": "excl",
  '"': "quot QUOT",
  "#": "num",
  "$": "dollar",
  "%": "percnt",
  "&": "amp AMP",
  "'": "apos",
  "(": "lpar",
  ")": "rpar",
  "*": "ast midast",
  "+": "plus",
  ",": "comma",
  ".": "period",
  "/": "sol",
  ":": "colon",
  ";": "semi",
  "<": "lt LT",
  "=": "equals",
  ">": "gt GT",
  "?": "quest",
  "@": "commat",
  "[": "lsqb lbrack",
  "\\": "bsol",
  "]": "rsqb rbrack",
  "^": "Hat",
  "_": "lowbar UnderBar",
  "`": "grave DiacriticalGrave",
  "{": "lcub lbrace",
  "|": "verbar vert VerticalLine",
  "}": "rcub rbrace",
};

const CHARACTERS = new Map(
  Object.entries(NAMES_BY_CHARACTER)
    .flatMap(([character, names]) => names.split(" ").map((name) => [name, character] as const)),
);

// Only four names work without their semicolon.
const REFERENCE = /&(?:#(\d+|[xX][\da-fA-F]+);?|([a-zA-Z]+);|(amp|lt|gt|quot|AMP|LT|GT|QUOT))/g;

export function decodeEntities(text: string): string {
  return text.replace(REFERENCE, (whole, number?: string, name?: string, bareName?: string) => {
    if (number) return fromCodePoint(Number(`0${number}`));
    return CHARACTERS.get(name ?? bareName ?? "") ?? whole;
  });
}

// Cuts a source into text and the tokens of its actions. Comments and trim marks end here.
import { errorAt, type Place, type Source } from "./_source.ts";

type WordKind = "field" | "variable" | "name" | "number" | "string" | "char" | "mark";

export interface Token extends Place {
  readonly kind: WordKind | "text" | "open" | "close" | "eof";
  readonly text: string;
  /** Whether white space comes before it, which tells `$x .y` from `$x.y`. */
  readonly spaced: boolean;
}

const SPACE = " \t\r\n";
const LETTERS = String.raw`[\p{L}\p{Nd}_]`;
// Wider than a valid number, so that a malformed one is reported whole.
const NUMBER = String.raw`(?:0[xX](?:[pP][+-]|[\w.])*|(?:[eE][+-]|[\w.])+)`;
const WORDS: readonly (readonly [WordKind, RegExp])[] = [
  ["field", new RegExp(String.raw`\.(?!\d)${LETTERS}*`, "uy")],
  ["mark", /:=|[=|(),]/y],
  ["variable", new RegExp(String.raw`\$${LETTERS}*`, "uy")],
  ["string", /"[^"\\\n]*(?:\\[^\n][^"\\\n]*)*"|`[^`]*`/y],
  ["char", /'(?:[^'\\\n]|\\[^\n])*'/y],
  ["number", new RegExp(String.raw`[+-]?(?=[\d.])${NUMBER}(?:[+-]${NUMBER})?`, "y")],
  ["name", new RegExp(`${LETTERS}+`, "uy")],
];

export class Lexer {
  readonly #source: Source;
  readonly #text: string;
  readonly #left: string;
  readonly #right: string;
  #at = 0;
  /** Where the action that is being read began. */
  #opened: number | undefined;

  constructor(source: Source, [left, right]: readonly [string, string]) {
    this.#source = source;
    this.#text = source.text;
    this.#left = left;
    this.#right = right;
  }

  next(): Token {
    return this.#opened === undefined ? this.#outsideAction() : this.#insideAction(this.#opened);
  }

  #outsideAction(): Token {
    while (this.#at < this.#text.length) {
      const start = this.#at;
      const found = this.#text.indexOf(this.#left, start);
      if (found === -1) return this.#take("text", this.#text.length);
      const inside = found + this.#left.length;
      const trims = this.#text[inside] === "-" && this.#isSpace(inside + 1);

      let textEnd = found;
      while (trims && textEnd > start && this.#isSpace(textEnd - 1)) textEnd--;
      if (textEnd > start) return this.#take("text", textEnd);

      this.#at = found;
      const open = this.#take("open", trims ? inside + 2 : inside);
      if (!this.#text.startsWith("/*", this.#at)) {
        this.#opened = found;
        return open;
      }
      this.#skipComment();
    }
    return this.#take("eof", this.#at);
  }

  #skipComment(): void {
    const end = this.#text.indexOf("*/", this.#at + 2);
    if (end === -1) this.#fail(this.#at, "this comment is never closed");
    this.#at = end + 2;
    if (!this.#close()) this.#fail(this.#at, `a comment must be followed by ${this.#right}`);
  }

  #insideAction(opened: number): Token {
    const start = this.#at;
    for (;; this.#at++) {
      const close = this.#close();
      if (close) return close;
      if (!this.#isSpace(this.#at)) break;
    }
    for (const [kind, pattern] of WORDS) {
      pattern.lastIndex = this.#at;
      if (!pattern.test(this.#text)) continue;
      const word = this.#take(kind, pattern.lastIndex, this.#at > start);
      if (kind === "variable" && this.#text[this.#at] === "=") {
        this.#fail(this.#at, `put a space between ${word.text} and =`);
      }
      return word;
    }
    if (!this.#text.includes(this.#right, this.#at)) {
      this.#fail(opened, `unclosed action: ${this.#right} is missing`);
    }
    const [character] = this.#text.slice(this.#at, this.#at + 2);
    if ("\"'`".includes(character)) this.#fail(this.#at, "this quote is never closed");
    this.#fail(this.#at, `unexpected ${JSON.stringify(character)} in an action`);
  }

  /** Reads the right delimiter, with its trim mark, if that comes next. */
  #close(): Token | undefined {
    const trims = this.#isSpace(this.#at) && this.#text[this.#at + 1] === "-" &&
      this.#text.startsWith(this.#right, this.#at + 2);
    if (trims) this.#at += 2;
    else if (!this.#text.startsWith(this.#right, this.#at)) return undefined;
    const token = this.#take("close", this.#at + this.#right.length);
    while (trims && this.#isSpace(this.#at)) this.#at++;
    this.#opened = undefined;
    return token;
  }

  #isSpace(at: number): boolean {
    return at < this.#text.length && SPACE.includes(this.#text[at]);
  }

  #take(kind: Token["kind"], end: number, spaced = false): Token {
    const offset = this.#at;
    this.#at = end;
    return { kind, text: this.#text.slice(offset, end), spaced, source: this.#source, offset };
  }

  #fail(offset: number, reason: string): never {
    throw errorAt({ source: this.#source, offset }, "syntax", reason);
  }
}

// Follows JavaScript far enough to know its strings, regular expressions and comments.
import type { Context } from "./_context.ts";
import type { Cursor } from "./_cursor.ts";

const LINE_BREAK = /[\n\r\u2028\u2029]/;
const TOKEN = /["'`]|\/[/*]?|<!--|-->|#!/;
/** Braces matter only inside `${}`, to find its end. */
const TOKEN_OR_BRACE = new RegExp(`${TOKEN.source}|[{}]`);
const KEYWORDS_BEFORE_VALUE = new Set(
  "break case continue delete do else finally in instanceof return throw try typeof void".split(
    " ",
  ),
);

/** What a `/` means after `code`: division follows a value, a regular expression anything else. */
function slashAfter(code: string, earlier: Context["slash"]): Context["slash"] {
  const trimmed = code.trimEnd();
  const last = trimmed.at(-1);
  if (last === undefined) return earlier;
  if (last === "+" || last === "-") {
    let run = 1;
    while (trimmed.at(-1 - run) === last) run++;
    return run % 2 === 0 ? "division" : "regexp";
  }
  // Longer than any keyword.
  const tail = trimmed.slice(-12);
  if (/\d\.$/.test(tail)) return "division";
  const [word] = /[\w$]*$/.exec(tail)!;
  const valueFollows = ".,<>=*%&|^?!~([:;{}".includes(last) || KEYWORDS_BEFORE_VALUE.has(word);
  return valueFollows ? "regexp" : "division";
}

export function scanJs(cursor: Cursor): void {
  const { context } = cursor;
  const [code, token] = cursor.find(context.braces ? TOKEN_OR_BRACE : TOKEN);
  context.slash = slashAfter(code, context.slash);
  cursor.keep(code.length);
  if (token === "") return;

  // After a value on the same line, `-->` is the middle of `i-->0`.
  const isOperator = token === "-->" && context.slash !== "regexp" &&
    !LINE_BREAK.test(code.slice(code.trimEnd().length));
  if (token.length > 1 && !isOperator) {
    context.state = token === "/*" ? "jsBlockComment" : "jsLineComment";
    return cursor.replace(token.length, "");
  }

  if (token === "/") {
    if (context.slash === "unknown") {
      cursor.fail("this / could begin a division or a regular expression, depending on the branch");
    }
    if (context.slash === "regexp") context.state = "jsRegExp";
  } else if (token === "`") context.state = "jsTemplate";
  else if (token === '"' || token === "'") {
    context.state = "jsString";
    context.quote = token;
  } else if (token === "{") context.braces += "{";
  else if (token === "}") {
    if (context.braces.endsWith("$")) context.state = "jsTemplate";
    context.braces = context.braces.slice(0, -1);
  }
  context.slash = "regexp";
  cursor.keep(token.length);
}

/** An escape, markup that would steer the HTML parser, or what may end a literal. */
const LITERAL_TOKEN = /\\?<(?:!--|\/?script)|\\[^]?|\$\{|["'`/[\]]/i;

const OPEN_MARKUP = /<(?:!-?|\/?(?:s|sc|scr|scri|scrip)?)$/i;

/** Reads a string, a template literal or a regular expression. */
export function scanJsLiteral(cursor: Cursor): void {
  const { context } = cursor;
  const isRegExp = context.state === "jsRegExp";
  const end = isRegExp ? "/" : context.quote || "`";
  let inClass = false;
  context.openMarkup = "";
  const start = cursor.at;
  while (true) {
    const [text, token] = cursor.find(LITERAL_TOKEN);
    cursor.keep(text.length);
    if (token === "\\") cursor.fail("an action can't follow a backslash in JavaScript");
    if (token === "") break;

    if (token.length > 2 && !context.delimiter) {
      const markup = token.slice(token.indexOf("<") + 1);
      const bracket = context.json ? "\\u003C" : "\\x3C";
      cursor.replace(token.length, bracket + (isRegExp ? markup.replace("/", "\\/") : markup));
      continue;
    }
    cursor.keep(token.length > 2 ? token.indexOf("<") + 1 : token.length);
    if (isRegExp && (token === "[" || token === "]")) inClass = token === "[";
    const opensCode = token === "${" && context.state === "jsTemplate";
    if (opensCode || (token === end && !inClass)) {
      if (opensCode) context.braces += "$";
      context.state = "js";
      context.quote = "";
      context.slash = opensCode ? "regexp" : "division";
      return;
    }
  }
  if (inClass) cursor.fail("an action can't be inside the [] of a regular expression");
  if (!context.delimiter) {
    context.openMarkup = OPEN_MARKUP.exec(cursor.text.slice(start))?.[0] ?? "";
  }
}

export function scanJsLineComment(cursor: Cursor): void {
  const [comment, lineBreak] = cursor.find(LINE_BREAK);
  cursor.replace(comment.length, "");
  if (lineBreak) cursor.context.state = "js";
}

export function scanJsBlockComment(cursor: Cursor): void {
  const [comment, end] = cursor.find(/\*\//);
  // A comment with a line break in it can end a statement.
  cursor.replace(comment.length + end.length, LINE_BREAK.test(comment) ? "\n" : " ");
  if (end) cursor.context.state = "js";
}

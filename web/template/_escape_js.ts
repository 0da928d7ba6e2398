// Escapers for JavaScript values, strings, template literals and regular expressions.
import { isoText } from "./_dates.ts";
import { textOf } from "./_format.ts";
import { customText, invoke, propertyOf } from "./_members.ts";
import { each, replacer } from "./_replacer.ts";
import { refuse } from "./_source.ts";
import { isTrusted } from "./_trust.ts";
import { hex } from "./_utf8.ts";
import { classify, deeper, describe, entriesOf, itemsOf } from "./_values.ts";

function unicode(character: string): string {
  return `\\u${hex(character.charCodeAt(0), 4)}`;
}

function backslashed(character: string): string {
  return `\\${character}`;
}

/** Makes an escaper that also covers U+2028 and U+2029, which end a line in older engines. */
function jsEscaper(replacements: Record<string, string>): (value: unknown) => string {
  const replace = replacer(replacements);
  return (value) => replace(textOf(value)).replace(/[\u2028\u2029]/g, unicode);
}

const CONTROLS = String.fromCharCode(...Array(32).keys());
const COMMON = {
  ...each(`${CONTROLS}&<>`, unicode),
  "\t": "\\t",
  "\n": "\\n",
  "\r": "\\r",
  "\\": "\\\\",
};
const LITERAL = { ...COMMON, ...each("\"'+", unicode), "\f": "\\f", "/": "\\/" };

export const escapeJsString = jsEscaper({ ...LITERAL, ...each("`", unicode) });
export const escapeJsTemplate = jsEscaper({ ...LITERAL, ...each("`${}", unicode) });
const escapePattern = jsEscaper({ ...LITERAL, ...each("$()*-.?[]^{|}", backslashed) });
const escapeJsonString = jsEscaper({ ...COMMON, '"': '\\"' });

export function escapeJsRegExp(value: unknown): string {
  // An empty pattern would turn its slashes into a comment.
  return escapePattern(value) || "(?:)";
}

/** Keeps a value from making `<!--`, `<script` or `</script` of the `open` text before it. */
export function guardMarkup(open: string): (escaped: unknown) => string {
  return (escaped) => {
    const text = String(escaped);
    if (!/^<(?:!--|\/?script)/i.test(open + text)) return text;
    return unicode(text) + text.slice(1);
  };
}

/** A value as a JavaScript expression. */
export function escapeJsValue(value: unknown): string {
  if (isTrusted(value, "js")) return value.text;
  const it = classify(value);
  const printsItself = it.kind === "struct" && !propertyOf(it.value, "toJSON");
  const json = toJson(printsItself ? customText(it.value) ?? value : value, 0);
  // Spaces keep a number or a keyword apart from the code around it.
  return /^["[{]/.test(json) ? json : ` ${json} `;
}

/** JSON as Go writes it: keys in order, and nothing in it that HTML could misread. */
function toJson(value: unknown, depth: number): string {
  const it = classify(value);
  switch (it.kind) {
    case "nil":
      return "null";
    case "bool":
    case "int":
      return String(it.value);
    case "float":
      return Object.is(it.value, -0) ? "-0" : JSON.stringify(it.value);
    case "string":
      return `"${escapeJsonString(it.value)}"`;
    case "complex":
    case "func":
      return refuse(`can't write ${describe(value)} into a script`);
  }
  if (value instanceof Date) return `"${isoText(value)}"`;
  const inner = (item: unknown): string => toJson(item, deeper(depth));
  const toJSON = propertyOf(it.value, "toJSON");
  if (typeof toJSON === "function") return inner(invoke("toJSON", toJSON, value, []));
  if (it.kind === "list") return `[${Array.from(itemsOf(it.value), inner).join(",")}]`;

  const entries = it.kind === "map" ? entriesOf(it.value) : Object.entries(it.value);
  const members = entries.filter(([, item]) => item !== undefined && typeof item !== "function")
    .map(([key, item]) => `"${escapeJsonString(key)}":${inner(item)}`);
  return `{${members.join(",")}}`;
}

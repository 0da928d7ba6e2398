// Escapers for CSS values and strings.
import { textOf } from "./_format.ts";
import { isTrusted, REFUSED } from "./_trust.ts";
import { fromCodePoint, hex } from "./_utf8.ts";

/** Resolves backslash escapes, behind which anything could hide. */
export function decodeCss(css: string): string {
  const escape = /\\(?:([\da-f]{1,6})(?:\r\n|[ \t\n\f\r])?|(.?))/gis;
  return css.replace(escape, (whole, digits?: string, character = "") => {
    if (digits === undefined) return character;
    // Past the last code point, the sixth digit is ordinary text.
    const code = parseInt(digits, 16);
    return code > 0x10ffff ? fromCodePoint(code >> 4) + whole.slice(6) : fromCodePoint(code);
  });
}

export function escapeCssString(value: unknown): string {
  const text = textOf(value);
  return text.replace(/[\0\t\n\f\r"&'()+/:;<>\\{}]/g, (character, at: number) => {
    if (character === "\\") return "\\\\";
    // A space ends the escape where what follows could be read as part of it.
    const needsSpace = /^[\da-f \t\n\f\r]?$/i.test(text.charAt(at + 1));
    return `\\${hex(character.charCodeAt(0))}${needsSpace ? " " : ""}`;
  });
}

/** Lets through keywords, sizes and colours, and nothing that could leave the value or run code. */
export function filterCssValue(value: unknown): string {
  if (isTrusted(value, "css")) return value.text;
  const css = decodeCss(textOf(value));
  const canEscape = /[\0"'()/;@[\\\]`{}<>]|--/.test(css);
  return canEscape || /expression|mozbinding/i.test(css.replace(/\W/g, "")) ? REFUSED : css;
}

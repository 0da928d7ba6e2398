import { hex } from "./_utf8.ts";

/** Up to this length a loop over a table beats `String.replace`, whose callbacks are slow. */
const SHORT = 100;

/** Makes a function that replaces the ASCII characters in `replacements`. */
export function replacer(replacements: Readonly<Record<string, string>>): (text: string) => string {
  const table = Array.from(
    { length: 128 },
    (_, code) => replacements[String.fromCharCode(code)] ?? "",
  );
  const isReplaced = Uint8Array.from(table, (replacement) => Number(replacement !== ""));
  const codes = Object.keys(replacements).map((key) => `\\x${hex(key.charCodeAt(0), 2)}`);
  const pattern = new RegExp(`[${codes.join("")}]`, "g");
  return (text) => {
    if (text.length > SHORT) return text.replace(pattern, (found) => table[found.charCodeAt(0)]);
    let out = "";
    let copied = 0;
    for (let i = 0; i < text.length; i++) {
      const code = text.charCodeAt(i);
      if (code >= 128 || isReplaced[code] === 0) continue;
      out += text.slice(copied, i) + table[code];
      copied = i + 1;
    }
    return out + text.slice(copied);
  };
}

/** Replacements for each of `characters`, made by one rule. */
export function each(
  characters: string,
  replace: (character: string) => string,
): Record<string, string> {
  return Object.fromEntries([...characters].map((character) => [character, replace(character)]));
}

/**
 * Makes a function that replaces the ASCII characters in `replacements`. A loop over a table is
 * several times faster than `String.replace` with a callback, and gives clean text back as it is.
 */
export function replacer(replacements: Readonly<Record<string, string>>): (text: string) => string {
  const table = Array.from(
    { length: 128 },
    (_, code): string | undefined => replacements[String.fromCharCode(code)],
  );
  return (text) => {
    let out = "";
    let copied = 0;
    for (let i = 0; i < text.length; i++) {
      const code = text.charCodeAt(i);
      const replacement = code < 128 ? table[code] : undefined;
      if (replacement === undefined) continue;
      out += text.slice(copied, i) + replacement;
      copied = i + 1;
    }
    return copied === 0 ? text : out + text.slice(copied);
  };
}

/** Replacements for each of `characters`, made by one rule. */
export function each(
  characters: string,
  replace: (character: string) => string,
): Record<string, string> {
  return Object.fromEntries([...characters].map((character) => [character, replace(character)]));
}

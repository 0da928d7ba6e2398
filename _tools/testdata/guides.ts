// Reads the files and commands that a page of the manual gives to its reader.
import assert from "node:assert/strict";
import { readFileSync } from "node:fs";

/** The text of a page in docs/. */
export function readGuide(name) {
  return readFileSync(new URL(`../../docs/${name}`, import.meta.url), "utf8");
}

/** The text below a `##` heading. */
export function section(page, heading) {
  const text = page.split(/^## /m).find((part) => part.startsWith(`${heading}\n`));
  assert.ok(text, `The page has no section "${heading}"`);
  return text;
}

/** The content of each code block in one language. */
export function blocks(text, language) {
  return [...text.matchAll(/^```(\w+).*\n([^]*?)^```$/gm)]
    .filter((match) => match[1] === language).map((match) => match[2]);
}

/** The blocks that follow "Save this as `name`:", by name. */
export function savedFiles(text) {
  const saved = text.matchAll(/save this as `(.+)`:\n\n```.*\n([^]*?)^```$/gim);
  return Object.fromEntries([...saved].map(([, name, content]) => [name, content]));
}

/** The cell of a table in the row that starts with `row`, without the marks of code. */
export function cell(text, row, column) {
  const rows = text.match(/^\|.*/gm).map((line) => line.split("|").map((part) => part.trim()));
  return rows.find((cells) => cells[1] === row)[rows[0].indexOf(column)].replaceAll("`", "");
}

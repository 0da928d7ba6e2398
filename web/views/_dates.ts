// Formats a date by PHP's letters, which Beego maps onto Go's layouts.
import { formatGoDate } from "../../_internal/go_time.ts";

const PHP_LETTERS: Readonly<Record<string, string>> = {
  Y: "2006",
  y: "06",
  F: "January",
  M: "Jan",
  m: "01",
  n: "1",
  l: "Monday",
  D: "Mon",
  d: "02",
  j: "2",
  H: "15",
  // PHP doesn't pad this one. Beego does, since Go has no layout for it.
  G: "15",
  h: "03",
  g: "3",
  i: "04",
  s: "05",
  A: "PM",
  a: "pm",
  T: "MST",
  P: "-07:00",
  O: "-0700",
  r: "Mon, 02 Jan 2006 15:04:05 -0700",
};

/** A Go layout, or a character that a backslash keeps. */
type Run = { layout: string } | { kept: string };

// A page uses the same few formats in every row.
const formats = new Map<string, Run[]>();
const MAX_FORMATS = 200;

function runsOf(letters: string): Run[] {
  let runs = formats.get(letters);
  if (runs) return runs;
  runs = Array.from(
    letters.matchAll(/\\([^]|$)|[^\\]+/g),
    ([run, kept]) =>
      kept === undefined
        ? { layout: run.replace(/[a-z]/gi, (letter) => PHP_LETTERS[letter] ?? letter) }
        : { kept: kept || run },
  );
  if (formats.size === MAX_FORMATS) formats.clear();
  formats.set(letters, runs);
  return runs;
}

/** Like Beego, this reads the rest of the text as a Go layout. A backslash keeps a character. */
export function formatPhpDate(date: Date, letters: string, timeZone?: string): string {
  let text = "";
  for (const run of runsOf(letters)) {
    text += "kept" in run ? run.kept : formatGoDate(date, run.layout, timeZone);
  }
  return text;
}

// The kinds of value that settings have. Each reads a value from code, or text from a config file.
import { toMilliseconds } from "../_internal/duration.ts";
import type { Settings } from "./settings.ts";

/** How to read one kind of setting. */
export interface Kind<Value> {
  /** Completes "must be …". */
  readonly expected: string;
  /** The setting's value, or `undefined` if `given` is malformed. */
  parse(given: unknown): Value | undefined;
}

const BOOLEANS = new Map([
  ...["1", "t", "true", "y", "yes", "on"].map((word) => [word, true] as const),
  ...["0", "f", "false", "n", "no", "off"].map((word) => [word, false] as const),
]);

/** Whether a value is an object and no list. */
export function isRecord(value: unknown): value is Record<string, unknown> {
  return typeof value === "object" && value !== null && !Array.isArray(value);
}

/** Any text. A YAML or JSON file may give a number where text is meant. */
export const text: Kind<string> = {
  expected: "text",
  parse: (given) => typeof given === "string" || typeof given === "number" ? `${given}` : undefined,
};

/** Text that matches `pattern`. */
export function textLike(expected: string, pattern: RegExp): Kind<string> {
  const parse = (given: unknown): string | undefined => {
    const value = text.parse(given);
    return value !== undefined && pattern.test(value) ? value : undefined;
  };
  return { expected, parse };
}

/** True or false, in any of Beego's spellings. */
export const flag: Kind<boolean> = {
  expected: "true or false",
  parse: (given) => BOOLEANS.get(String(given).toLowerCase()),
};

/** A whole number within bounds. */
export function integer(min: number, max = Number.MAX_SAFE_INTEGER): Kind<number> {
  const range = max === Number.MAX_SAFE_INTEGER ? `of at least ${min}` : `from ${min} to ${max}`;
  const parse = (given: unknown): number | undefined => {
    const value = /^[+-]?\d+$/.test(String(given)) ? Number(given) : NaN;
    return value >= min && value <= max ? value : undefined;
  };
  return { expected: `a whole number ${range}`, parse };
}

/** A size, which Beego's manual also writes as a shift: `1<<22`. */
export const bytes: Kind<number> = {
  expected: "a number of bytes above 0",
  parse(given): number | undefined {
    const shift = /^(\d+) *<< *(\d+)$/.exec(String(given));
    return integer(1).parse(shift ? Number(shift[1]) * 2 ** Number(shift[2]) : given);
  },
};

/** Seconds, as Beego counts them, or a duration with a unit. */
export function seconds({ allowZero }: { allowZero: boolean }): Kind<number> {
  const parse = (given: unknown): number | undefined => {
    const written = text.parse(given) ?? "";
    const value = toMilliseconds(/^[\d.]+$/.test(written) ? `${written}s` : written) / 1000;
    return value > 0 || (allowZero && value === 0) ? value : undefined;
  };
  const expected = `a number of seconds${allowZero ? "" : " above 0"}, or text such as "30m"`;
  return { expected, parse };
}

/** One of some words, in any case, or another spelling of one. */
export function oneOf<const Word extends string>(
  words: readonly Word[],
  spellings: Record<string, NoInfer<Word>> = {},
): Kind<Word> {
  const known = new Map(Object.entries(spellings));
  for (const word of words) known.set(word.toLowerCase(), word);
  return {
    expected: `one of ${words.join(", ")}`,
    parse: (given) => known.get(String(given).toLowerCase()),
  };
}

/** File extensions, each given with a dot. */
export const extensions: Kind<readonly string[]> = {
  expected: 'a list of file extensions, such as ".css, .js"',
  parse(given): string[] | undefined {
    const items = typeof given === "string" ? given.split(/[\s,;]+/).filter(Boolean) : given;
    if (!Array.isArray(items) || !items.every((item) => /^\.?[\w.-]+$/.test(item))) {
      return undefined;
    }
    return items.map((item) => String(item).replace(/^\.?/, "."));
  },
};

/** True, false, or a number of proxies. */
export const proxies: Kind<boolean | number> = {
  expected: "true, false, or the number of proxies in front of the app",
  parse: (given) => integer(0).parse(given) ?? flag.parse(given),
};

/** A folder or sources; `Views` checks them further. */
export const views: Kind<Settings["viewsPath"]> = {
  expected: "a path, a file URL, or the sources of views by name",
  parse(given): Settings["viewsPath"] | undefined {
    if (typeof given === "string" || given instanceof URL || given instanceof Map) return given;
    return isRecord(given) && hasOnly(given, isText) ? given : undefined;
  },
};

/** Folders by prefix: an object, or Beego's `prefix:folder` pairs with spaces between. */
export const folders: Kind<Settings["staticDir"]> = {
  expected: 'folders by URL prefix, such as { "/assets": "public" }, or "assets:public" in a file',
  parse(given): Settings["staticDir"] | undefined {
    const table = typeof given === "string"
      ? Object.fromEntries(given.split(/\s+/).filter(Boolean).map(splitFolder))
      : given;
    return isRecord(table) && !(table instanceof URL) && hasOnly(table, isFolder)
      ? table
      : undefined;
  },
};

function splitFolder(pair: string): [string, string] {
  const [prefix, ...rest] = pair.split(":");
  const path = prefix.split("/").filter(Boolean).join("/");
  return [`/${path}`, rest.length > 0 ? rest.join(":") : prefix];
}

function isText(value: unknown): value is string {
  return typeof value === "string";
}

function isFolder(value: unknown): value is string | URL {
  return value instanceof URL || (isText(value) && value !== "");
}

function hasOnly<Value>(
  record: Record<string, unknown>,
  test: (value: unknown) => value is Value,
): record is Record<string, Value> {
  return Object.values(record).every(test);
}

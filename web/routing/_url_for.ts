// Reverse routing: from a handler's name and parameters to a path.
import { quote } from "../../_internal/logger.ts";
import { HttpError } from "../http_error.ts";
import { spellPath } from "./_path.ts";
import { isOptional, namesOf, parsePattern, type Segment } from "./_pattern.ts";
import { compileSegment, type SegmentMatcher } from "./_segment_matcher.ts";
import type { Route } from "./_table.ts";

type Values = ReadonlyMap<string, string>;

// A page may hold hundreds of links, so each pattern is parsed and compiled only once.
const parsed = new WeakMap<Route, Segment[]>();
const compiled = new WeakMap<Segment, SegmentMatcher>();

function remember<Key extends object, Value>(
  memory: WeakMap<Key, Value>,
  key: Key,
  make: () => Value,
): Value {
  const value = memory.get(key) ?? make();
  memory.set(key, value);
  return value;
}

/** The path of the endpoint's route that takes most of the parameters; the rest is the query. */
export function urlFor(routes: readonly Route[], endpoint: string, pairs: unknown[]): string {
  const fail = (problem: string, code: "unknown_endpoint" | "invalid_argument"): HttpError =>
    new HttpError(500, `urlFor(${quote(endpoint)}): ${problem}`, { code });
  if (pairs.length % 2 !== 0) throw fail("its last name has no value", "invalid_argument");
  // Beego's views name `BlogsController.Show`, perhaps after a package, where the method is `show`.
  const name = endpoint.split(/[./]/).slice(-2).join(".");
  const exact = routes.filter((route) => route.name === name);
  const candidates = exact.length > 0
    ? exact
    : routes.filter((route) => route.name.toLowerCase() === name.toLowerCase());
  if (candidates.length === 0) {
    const problem = 'no route has that name; give "Controller.method" or a named handler';
    throw fail(problem, "unknown_endpoint");
  }

  const entries: [string, string][] = [];
  for (let index = 0; index < pairs.length; index += 2) {
    const value = pairs[index + 1];
    if (value !== undefined && value !== null) entries.push([String(pairs[index]), String(value)]);
  }
  const values = new Map(entries);
  const [best] = candidates
    .flatMap((route) => fill(route, values) ?? [])
    .sort((a, b) => b.used.length - a.used.length);
  if (!best) {
    const patterns = [...new Set(candidates.map((route) => route.pattern))].join(" or ");
    throw fail(
      `give each parameter of ${patterns} a value that fits, as in ":id", 7`,
      "invalid_argument",
    );
  }
  const query = new URLSearchParams(entries.filter(([key]) => !best.used.includes(key))).toString();
  return query === "" ? best.path : `${best.path}?${query}`;
}

function fill(route: Route, values: Values): { path: string; used: string[] } | undefined {
  const texts: string[] = [];
  const used: string[] = [];
  const segments = remember(parsed, route, () => parsePattern(route.pattern));
  for (const segment of segments) {
    const keys = namesOf(segment).map((name) => `:${name}`);
    used.push(...keys.filter((key) => values.has(key)));
    // As in Beego, an empty last parameter leaves a final slash, to which a script adds the value.
    if (segment === segments.at(-1) && segment.kind === "plain" && values.get(keys[0]) === "") {
      return { path: spellPath([...texts, ""]), used };
    }
    if (isOptional(segment) && keys.every((key) => !values.get(key))) continue;
    // The wildcard of an automatic route holds its arguments, of which there may be none.
    if (route.isAuto && segment.kind === "splat" && !values.has(":splat")) continue;
    if (!keys.every((key) => values.has(key))) return undefined;
    const filled = fillSegment(segment, (name) => values.get(`:${name}`) ?? "");
    // A browser would resolve a dot segment, however it is escaped, and ask for another page.
    if (!filled || filled.some((text) => /^\.{0,2}$/.test(text))) return undefined;
    texts.push(...filled);
  }
  return { path: spellPath(texts), used };
}

/** The decoded segments that stand for one of the pattern's, unless a value doesn't fit. */
function fillSegment(segment: Segment, valueOf: (name: string) => string): string[] | undefined {
  const split = (rest: string): string[] =>
    rest.split("/").filter((text) => text !== "").map((text) => text.replaceAll("%2F", "/"));
  switch (segment.kind) {
    case "literal":
      return [segment.text];
    case "plain":
      return [valueOf(segment.name)];
    case "splat":
      return split(valueOf("splat"));
    case "file":
      return split(`${valueOf("path")}.${valueOf("ext")}`);
    case "typed": {
      const { parts } = segment;
      const text = parts.map((part) => typeof part === "string" ? part : valueOf(part.name)).join(
        "",
      );
      const matcher = remember(compiled, segment, () => compileSegment(parts, true));
      return matcher.match(text, text, []) ? [text] : undefined;
    }
  }
}

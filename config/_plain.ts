// Makes a tree of plain JavaScript values.
import {
  errorAt,
  leaf,
  list,
  MAX_DEPTH,
  narrow,
  type Node,
  type Origin,
  table,
  tooDeep,
} from "./_tree.ts";

/** A parser's aliases share objects, so a small text can describe a huge tree. */
export const MAX_REPEATED_VALUES = 1_000_000;

export function tooRepetitive(origin: Origin): Error {
  return errorAt("limit_exceeded", origin, "its aliases expand to more than a million values");
}

export function fromPlain(root: unknown, origin: Origin): Node {
  const done = new Map<object, { node: Node; size: number }>();
  let total = 0;
  let repeated = 0;

  function convert(value: unknown, depth: number): Node {
    total++;
    if (value === null || value === undefined) return leaf(null, origin);
    if (typeof value === "bigint") return leaf(narrow(value), origin);
    if (typeof value === "string" || typeof value === "number" || typeof value === "boolean") {
      return leaf(value, origin);
    }
    if (typeof value !== "object") {
      throw errorAt("invalid_value", origin, `a ${typeof value} is not a config value`);
    }
    const known = done.get(value);
    if (known) {
      total += known.size;
      repeated += known.size;
      if (repeated > MAX_REPEATED_VALUES) throw tooRepetitive(origin);
      return known.node;
    }
    if (depth > MAX_DEPTH) throw tooDeep(origin);
    const before = total;
    const node = convertObject(value, depth + 1);
    done.set(value, { node, size: total - before });
    return node;
  }

  function convertObject(value: object, depth: number): Node {
    if (value instanceof Date) return { ...leaf(value.toJSON(), origin), date: value };
    if (value instanceof URL) return leaf(value.href, origin);
    if (Array.isArray(value) || value instanceof Set) {
      return list(Array.from(value, (item) => convert(item, depth)), origin);
    }
    const entries: [unknown, unknown][] = value instanceof Map ? [...value] : Object.entries(value);
    const defined = entries.filter(([, child]) => child !== undefined);
    return table(defined.map(([name, child]) => [String(name), convert(child, depth)]), origin);
  }

  return convert(root, 1);
}

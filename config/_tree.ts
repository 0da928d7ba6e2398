// The tree that every source becomes. Once a parser has returned it, a tree is never changed.
import { oneLine } from "../_internal/logger.ts";
import { ConfigError, type ConfigErrorCode } from "./error.ts";
import type { ConfigObject, ConfigValue } from "./types.ts";

export const MAX_DEPTH = 100;

/** The child that holds a section's own value, as with `db = x` beside `[db]`. */
export const OWN_VALUE = "#text";

export type Scalar = string | number | bigint | boolean | null;

export interface Origin {
  source: string;
  line?: number;
}

export interface Place extends Origin {
  /** Where the value is written in its source, for the formats that edit by offset. */
  start?: number;
  end?: number;
  /** An XML element, which is also a list of one. */
  repeatable?: boolean;
  /** A YAML alias, whose children are written at its anchor. */
  alias?: boolean;
  /** A key that a YAML `<<` merged in from another mapping. */
  inherited?: boolean;
}

export interface Leaf extends Place {
  kind: "leaf";
  value: Scalar;
  /** The value as it was spelled: `1.10` for the number 1.1. */
  text: string;
  /** The variables that supplied the value. */
  env?: string;
  /** The text before `${…}` was expanded. */
  template?: string;
  /** An empty value of a profile, which hides no value that it is laid over. */
  yields?: boolean;
  /** The text that this list item was split from. */
  partOf?: string;
  /** The date that a registered parser gave, which its writer gets back. */
  date?: Date;
}

export interface List extends Place {
  kind: "list";
  items: Node[];
}

export interface Table extends Place {
  kind: "table";
  children: Map<string, Node>;
  /** The root of an INI file, which also answers to `default`. */
  isDefaultSection?: boolean;
}

export type Node = Leaf | List | Table;

export function leaf(value: Scalar, place: Place, text: string = String(value ?? "")): Leaf {
  return { kind: "leaf", value, text, ...place };
}

export function list(items: Node[], place: Place): List {
  return { kind: "list", items, ...place };
}

export function table(entries: Iterable<[string, Node]>, place: Place): Table {
  return { kind: "table", children: new Map(entries), ...place };
}

export function originOf({ source, line }: Origin): Origin {
  return line === undefined ? { source } : { source, line };
}

/** `file:line`, for a message. */
export function where({ source, line }: Origin): string {
  return oneLine(line === undefined ? source : `${source}:${line}`);
}

export function errorAt(code: ConfigErrorCode, origin: Origin, problem: string): ConfigError {
  return new ConfigError(code, `${where(origin)}: ${oneLine(problem)}`, originOf(origin));
}

export function tooDeep(origin: Origin): ConfigError {
  return errorAt("limit_exceeded", origin, `nested more than ${MAX_DEPTH} levels deep`);
}

/** An integer as a number where that is exact. */
export function narrow(integer: bigint): number | bigint {
  return Number.isSafeInteger(Number(integer)) ? Number(integer) : integer;
}

export function isIndex(name: string): boolean {
  return /^(?:0|[1-9]\d{0,8})$/.test(name);
}

export function childOf(node: Node, name: string): Node | undefined {
  if (node.kind === "table") return node.children.get(name);
  return node.kind === "list" && isIndex(name) ? node.items[Number(name)] : undefined;
}

export function childrenOf(node: Node): Iterable<[string, Node]> {
  if (node.kind === "table") return node.children;
  return node.kind === "list" ? node.items.map((item, index) => [String(index), item]) : [];
}

/** The node itself if it is a leaf, or a section's own value. */
export function ownLeaf(node: Node | undefined): Leaf | undefined {
  const own = node?.kind === "table" ? node.children.get(OWN_VALUE) : node;
  return own?.kind === "leaf" ? own : undefined;
}

/** The items of a section whose keys are exactly 0, 1, 2 and so on. */
export function numberedItems({ children }: Table): Node[] | undefined {
  const items: Node[] = [];
  for (let index = 0; index < children.size; index++) {
    const item = children.get(String(index));
    if (!item) return undefined;
    items.push(item);
  }
  return items.length > 0 ? items : undefined;
}

/** Follows exact names as far as they lead. `trail` starts with the root and ends with `node`. */
export function descend(
  root: Node,
  path: readonly string[],
): { node: Node; trail: Node[]; rest: string[] } {
  const trail = [root];
  let node = root;
  for (const name of path) {
    const child = childOf(node, name);
    if (!child) break;
    trail.push(node = child);
  }
  return { node, trail, rest: path.slice(trail.length - 1) };
}

/** A copy of `node` that holds `value` at `path`; sections are made as needed. */
export function withValue(node: Node | undefined, path: readonly string[], value: Node): Node {
  if (path.length === 0) return value;
  const [name, ...rest] = path;
  const child = withValue(node && childOf(node, name), rest, value);
  if (node?.kind === "list") {
    return list(node.items.toSpliced(Number(name), 1, child), originOf(node));
  }
  const siblings = node?.kind === "table" ? node.children : [];
  return table([...siblings, [name, child]], originOf(node ?? value));
}

/** A copy in which `change` has replaced each leaf. Untouched branches are shared. */
export function mapLeaves<T extends Node>(node: T, change: (leaf: Leaf) => Leaf, depth?: number): T;
export function mapLeaves(node: Node, change: (leaf: Leaf) => Leaf, depth = 1): Node {
  if (node.kind === "leaf") return change(node);
  if (depth > MAX_DEPTH) throw tooDeep(node);
  if (node.kind === "list") {
    const items = node.items.map((item) => mapLeaves(item, change, depth + 1));
    return items.every((item, index) => item === node.items[index]) ? node : { ...node, items };
  }
  let children: Map<string, Node> | undefined;
  for (const [name, child] of node.children) {
    const changed = mapLeaves(child, change, depth + 1);
    if (changed !== child) (children ??= new Map(node.children)).set(name, changed);
  }
  return children ? { ...node, children } : node;
}

/** Every leaf below `node`, with its key. */
export function leavesOf(node: Node, key = "", found: [string, Leaf][] = []): [string, Leaf][] {
  if (node.kind === "leaf") found.push([key, node]);
  for (const [name, child] of childrenOf(node)) {
    leavesOf(child, name === OWN_VALUE && key !== "" ? key : joinKey(key, name), found);
  }
  return found;
}

export function joinKey(parent: string, name: string, separator = "."): string {
  return parent === "" || name === "" ? parent + name : parent + separator + name;
}

export function toPlain(node: Node): ConfigValue {
  if (node.kind === "leaf") return node.value;
  return node.kind === "list" ? node.items.map(toPlain) : toPlainObject(node);
}

export function toPlainObject(node: Node): ConfigObject {
  // Unlike assignment, `fromEntries` makes `__proto__` an ordinary key.
  return Object.fromEntries(
    Array.from(childrenOf(node), ([name, child]) => [name, toPlain(child)]),
  );
}

/** Whether two nodes read the same, wherever they are written and in whatever order. */
export function sameValue(a: Node | undefined, b: Node | undefined): boolean {
  if (a === b) return true;
  if (a?.kind === "leaf" && b?.kind === "leaf") return a.text === b.text;
  if (a?.kind === "list" && b?.kind === "list") {
    return a.items.length === b.items.length &&
      a.items.every((item, index) => sameValue(item, b.items[index]));
  }
  if (a?.kind !== "table" || b?.kind !== "table") return false;
  return a.children.size === b.children.size &&
    [...a.children].every(([name, child]) => sameValue(child, b.children.get(name)));
}

// Turns a call of `set` into changes, and checks that a source can hold them.
import { quote } from "../_internal/logger.ts";
import { itemsOf } from "./_convert.ts";
import type { Environment } from "./_environment.ts";
import type { Change } from "./_layer.ts";
import { find, locate, pathFor, splitKey, withoutDefaultSection } from "./_lookup.ts";
import { fromPlain } from "./_plain.ts";
import { Unwritable } from "./_syntax.ts";
import {
  childrenOf,
  descend,
  isIndex,
  joinKey,
  type Leaf,
  leaf,
  leavesOf,
  mapLeaves,
  MAX_DEPTH,
  type Node,
  OWN_VALUE,
  ownLeaf,
  sameValue,
  withValue,
} from "./_tree.ts";
import { ConfigError } from "./error.ts";

export function cannotSet(key: string, reason: string, cause?: unknown): ConfigError {
  const message = `Can't set ${quote(key.replaceAll("::", "."))}: ${reason}`;
  return new ConfigError("cannot_set", message, cause === undefined ? { key } : { key, cause });
}

export function valueToSet(key: string, input: unknown): Node {
  if (input === undefined) throw cannotSet(key, 'the value is undefined; use null or ""');
  return fromPlain(input, { source: `set(${quote(key)})` });
}

/** The changes that give `key` its value. An object sets its keys and leaves the others alone. */
export function planChanges(
  root: Node,
  fullKey: string,
  value: Node,
  environment: Environment,
): Change[] {
  const key = withoutDefaultSection(root, fullKey);
  const names = locate(root, key)?.path ?? splitKey(key);
  if (key === "" || names.includes("")) throw cannotSet(key, "a name in the key is empty");
  if (names.length > MAX_DEPTH) throw cannotSet(key, `it is more than ${MAX_DEPTH} levels deep`);
  const changes: Change[] = [];

  function plan(change: Change, isPart: boolean): void {
    const { key, names, value } = change;
    const found = find(root, key);
    const current = value.kind === "leaf" ? ownLeaf(found) ?? found : found;
    if (value.kind === "table" && (value.children.size > 0 || found?.kind === "table")) {
      for (const [name, child] of value.children) {
        const part = { key: joinKey(key, name, "::"), names: [...names, name], value: child };
        plan(name === OWN_VALUE ? { ...change, value: child } : part, true);
      }
      return;
    }
    const expanded = current ? leavesOf(current).map(([, old]) => old).filter(isExpanded) : [];
    if ((isPart || expanded.length > 0) && sameValue(current, value)) return;
    const variable = expanded.find((old) => old.template === undefined)?.env;
    if (variable) throw cannotSet(key, `the variable ${quote(variable)} overrides it`);
    changes.push({ key, names, value: asWritten(change, expanded, environment) });
  }

  plan({ key, names, value }, false);
  return changes;
}

function isExpanded({ env, template }: Leaf): boolean {
  return env !== undefined || template !== undefined;
}

/** Escapes the value's own `${…}`, and puts back those that a list had been expanded from. */
function asWritten({ key, value }: Change, expanded: Leaf[], environment: Environment): Node {
  const templates = new Map(
    expanded.filter((old) => old.env).map((old) => [old.text, old.template]),
  );
  return mapLeaves(value, (item) => {
    if (typeof item.value !== "string") return item;
    if (/\p{Surrogate}/u.test(item.text)) throw cannotSet(key, "the text is not valid Unicode");
    const text = templates.get(item.text) ?? environment.escape(item.text);
    if (text !== undefined) return leaf(text, { source: item.source });
    const hint = "with the `interpolate` option it can be escaped";
    throw cannotSet(key, `the value would be read back as an environment variable; ${hint}`);
  });
}

/**
 * Lists replace each other, so a change inside a list that comes from another source or profile
 * becomes a change of the whole list. `isOwn` tells whether the list is written where `set` writes.
 */
export function withWholeLists(
  root: Node,
  changes: readonly Change[],
  isOwn: (list: Change) => boolean,
): Change[] {
  const result = new Map<string, Change>();
  for (const change of changes) {
    const path = pathFor(root, change.key, change.names);
    const { trail } = descend(root, path.slice(0, -1));
    const depth = trail.findIndex((node) => node.kind === "list");
    const names = path.slice(0, depth);
    const list = { key: names.join("::"), names, value: trail[depth] };
    if (depth === -1 || isOwn(list)) {
      result.set(change.key, change);
      continue;
    }
    refusing(change.key, () => targetOf(root, change));
    const before = result.get(list.key)?.value ?? unexpanded(list);
    result.set(list.key, { ...list, value: withValue(before, path.slice(depth), change.value) });
  }
  return [...result.values()];
}

function unexpanded({ key, value }: Change): Node {
  return mapLeaves(value, (item) => {
    if (item.template !== undefined) return leaf(item.template, { source: item.source });
    if (item.env === undefined) return item;
    throw cannotSet(key, `the variable ${quote(item.env)} overrides a part of it`);
  });
}

/** Whether the change only puts one value in place of another. */
export function overwritesValue(root: Node, { key, value }: Change): boolean {
  return value.kind === "leaf" && ownLeaf(find(root, key)) !== undefined;
}

/** Runs a step of setting `key`, and reports a format's refusal as a `ConfigError`. */
export function refusing<T>(key: string, step: () => T): T {
  try {
    return step();
  } catch (error) {
    throw error instanceof Unwritable ? cannotSet(key, error.message, error.cause) : error;
  }
}

/** Where a change goes in one source. Refuses one that would destroy other values. */
export function targetOf(root: Node, { key, names, value }: Change, ownValues = false): string[] {
  const path = pathFor(root, key, names);
  const { node, rest } = descend(root, path);
  if (rest.length === 0) {
    const fits = value.kind === "leaf" && (ownValues || node.repeatable || ownLeaf(node));
    const becomesList = value.kind === "list" && node.repeatable;
    if (node.kind === "table" && node.children.size > 0 && !fits && !becomesList) {
      throw new Unwritable("it is a section; set the keys in it");
    }
  } else if (node.kind === "list") {
    if (!isIndex(rest[0]) || Number(rest[0]) > node.items.length) {
      throw new Unwritable(`the list takes an index from 0 to ${node.items.length}`);
    }
  } else if (node.kind === "leaf" && node.text !== "" && !ownValues && !isNextItem(node, rest)) {
    const parent = path.slice(0, -rest.length).join(".");
    throw new Unwritable(`${quote(parent)} is a value, not a section`);
  }
  return path;
}

/** Whether `rest` asks for a second XML element beside `node`. */
function isNextItem(node: Node, rest: readonly string[]): boolean {
  return node.repeatable === true && rest[0] === "1";
}

/** The key of the first part of `value` that `node` doesn't read as; `undefined` if it all does. */
export function firstLoss(node: Node | undefined, value: Node, key = ""): string | undefined {
  if (!node) return key;
  if (value.kind === "leaf") {
    const own = ownLeaf(node);
    // A number may be spelled another way; a text may not.
    const isRespelled = typeof value.value !== "string" &&
      String(own?.value) === String(value.value);
    return own?.text === value.text || isRespelled ? undefined : key;
  }
  const items = value.kind === "list" ? itemsOf(node) : undefined;
  if (value.kind === "list" && items?.length !== value.items.length) return key;
  if (items && countValues(node) > countValues(value)) return key;
  if (value.kind === "table" && node.kind === "leaf" && node.text !== "") return key;
  for (const [name, child] of childrenOf(value)) {
    const found = items ? items[Number(name)] : descendOrFind(node, name);
    const loss = firstLoss(found, child, joinKey(key, name));
    if (loss !== undefined) return loss;
  }
  return undefined;
}

function countValues(node: Node): number {
  return leavesOf(node).filter(([, { text }]) => text !== "").length;
}

function descendOrFind(node: Node, name: string): Node | undefined {
  return (node.kind === "table" ? node.children.get(name) : undefined) ?? find(node, name);
}

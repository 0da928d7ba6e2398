// Turns the flat fields of a form or a query into the value that a schema expects.
import type { FieldIssue } from "../http_error.ts";
import type { FormEntry } from "./_content.ts";
import { allows, type Shape, shapeAt } from "./_shape.ts";
import { checkboxValue, isNoFile, readBoolean, readNumber } from "./_values.ts";

/** The most brackets in a name. */
const MAX_DEPTH = 10;
const MAX_INDEX = 1000;

const NESTED = /^[^[\]]+\[[^]*\]$/;
const INDEX = /^(?:0|[1-9]\d*)$/;

/** What was sent under one name, and under the names that extend it. */
interface Branch {
  values: (string | File)[];
  /** Whether the name ended in `[]`. */
  isList: boolean;
  children: Map<string, Branch> | undefined;
}

/** The fields of one form or query. */
export class FieldTree {
  /** The names that could not be placed. */
  readonly issues: FieldIssue[] = [];
  /** The fields that could be read in a second way, where the schema doesn't say which it wants. */
  readonly doubtful: string[] = [];
  readonly #root = newBranch();
  readonly #shape: Shape;
  #secondWay: ReadonlySet<string> | undefined;

  /**
   * `user[name]` is nested unless the schema has a property of that very name. With `onlyDeclared`,
   * it is nested only if the schema says that `user` is an object or a list.
   */
  constructor(entries: Iterable<FormEntry>, shape: Shape, onlyDeclared: boolean) {
    this.#shape = shape;
    for (const [name, value] of entries) {
      if (isNoFile(value)) continue;
      if (name.endsWith("]")) this.#addNested(name, value, onlyDeclared);
      else if (name !== "__proto__") childOf(this.#root, name).values.push(value);
    }
  }

  /** The value for the schema, with the `doubtful` fields in `secondWay` read the other way. */
  value(secondWay?: ReadonlySet<string>): Record<string, unknown> {
    this.#secondWay = secondWay;
    return this.#object(this.#root, this.#shape, "");
  }

  #addNested(name: string, value: string | File, onlyDeclared: boolean): void {
    const keys = this.#keysOf(name, onlyDeclared);
    // The objects made here are safe from these, but code that merges them into others may not be.
    const reachesPrototype = keys.some((key, index) =>
      key === "__proto__" || (key === "prototype" && keys[index - 1] === "constructor")
    );
    if (reachesPrototype) return;
    if (keys.length > MAX_DEPTH + 1) {
      this.issues.push({ field: keys[0], message: `Is nested more than ${MAX_DEPTH} deep` });
      return;
    }
    let branch = this.#root;
    for (const [index, key] of keys.entries()) {
      if (key !== "" || index === 0) branch = childOf(branch, key);
      else if (index === keys.length - 1) branch.isList = true;
      else branch = openItem(branch, keys.slice(index + 1));
    }
    branch.values.push(value);
  }

  #keysOf(name: string, onlyDeclared: boolean): string[] {
    const shape = this.#shape;
    if (shape.some((variant) => variant.declares(name))) return [name];
    const flat = name.endsWith("[]") ? [name.slice(0, -2), ""] : [name];
    if (!NESTED.test(name) || shape.some((variant) => variant.declares(flat[0]))) return flat;
    const head = name.slice(0, name.indexOf("["));
    const inner = shapeAt(shape, head);
    if (onlyDeclared && !allows(inner, "object") && !allows(inner, "array")) return flat;
    const keys = name.slice(head.length + 1, -1).split("][", MAX_DEPTH + 1);
    return keys.some((key) => /[[\]]/.test(key)) ? flat : [head, ...keys];
  }

  #object(branch: Branch, shape: Shape, prefix: string): Record<string, unknown> {
    const object: Record<string, unknown> = {};
    if (!branch.children) return object;
    for (const [key, child] of branch.children) {
      object[key] = this.#build(child, shapeAt(shape, key), prefix + key);
    }
    return object;
  }

  #build(branch: Branch, shape: Shape, path: string): unknown {
    const { values, isList, children } = branch;
    if (!children) return isList ? listOf(values, shape) : this.#leaf(values, shape, path);
    const keys = [...children.keys()];
    const takesList = allows(shape, "array");
    if (keys.every((key) => INDEX.test(key)) && (takesList || !allows(shape, "object"))) {
      if (keys.every((key) => Number(key) <= MAX_INDEX)) return this.#list(branch, shape, path);
      // Otherwise the numbers are taken for the keys of an object, such as IDs.
      if (takesList) this.#refuse(path, `Has an index above ${MAX_INDEX}`);
    }
    if (values.length > 0) this.#refuse(path, "Is sent both as a value and with fields of its own");
    return this.#object(branch, shape, `${path}.`);
  }

  /** Indexes only give the order, so a gap takes no memory. */
  #list({ values, children }: Branch, shape: Shape, path: string): unknown[] {
    const list = listOf(values, shape);
    for (const [, child] of [...children ?? []].sort(([a], [b]) => Number(a) - Number(b))) {
      list.push(this.#build(child, shapeAt(shape, list.length), `${path}.${list.length}`));
    }
    return list;
  }

  #leaf(values: readonly (string | File)[], shape: Shape, path: string): unknown {
    const isOpen = shape.length === 0 || allows(shape, "any");
    const takesList = allows(shape, "array");
    if (values.length === 1) {
      const value = scalarOf(values[0], shape);
      if (!isOpen && !takesList) return value;
      const fitsAlone = isOpen || allows(shape, typeof value === "object" ? "file" : typeof value);
      return fitsAlone && !this.#isSecondWay(path) ? value : listOf(values, shape);
    }
    if (takesList || !isCheckbox(values)) return listOf(values, shape);
    const isSingle = isOpen
      ? this.#isSecondWay(path)
      : allows(shape, "boolean") || allows(shape, "string");
    return isSingle ? scalarOf(checkboxValue(values), shape) : listOf(values, shape);
  }

  #isSecondWay(path: string): boolean {
    if (this.#secondWay) return this.#secondWay.has(path);
    this.doubtful.push(path);
    return false;
  }

  #refuse(field: string, message: string): void {
    if (!this.#secondWay) this.issues.push({ field, message });
  }
}

function newBranch(): Branch {
  return { values: [], isList: false, children: undefined };
}

function childOf(branch: Branch, key: string): Branch {
  const children = branch.children ??= new Map();
  let child = children.get(key);
  if (!child) children.set(key, child = newBranch());
  return child;
}

/** `rows[][name]` fills the last row, and starts another if that one has its `name` already. */
function openItem(list: Branch, rest: readonly string[]): Branch {
  const size = list.children?.size ?? 0;
  const last = list.children?.get(String(size - 1));
  const taken = rest.reduce((branch, key) => branch?.children?.get(key), last);
  return last && !taken ? last : childOf(list, String(size));
}

/** Whether these are a hidden field that says "off" and a ticked box, in either order. */
function isCheckbox(values: readonly (string | File)[]): boolean {
  const states = values.map((value) => value === "" ? false : readBoolean(value));
  return values.length === 2 && states.includes(true) && states.includes(false);
}

function listOf(values: readonly (string | File)[], shape: Shape): unknown[] {
  return values.map((value, index) => scalarOf(value, shapeAt(shape, index)));
}

/** Text becomes a number or a boolean only where the schema takes that, and takes no text. */
export function scalarOf(value: string | File, shape: Shape): unknown {
  if (allows(shape, "string") || allows(shape, "any")) return value;
  return (allows(shape, "number") ? readNumber(value) : undefined) ??
    (allows(shape, "boolean") ? readBoolean(value) : undefined) ?? value;
}

// Copies values for `MemoryCache`. A value is examined once, when it is stored, so that each read
// can use the cheapest copy that is right for it. `structuredClone` costs microseconds.
import { isPlainObject } from "../_internal/objects.ts";
import { kindOf, mapFields, mapItems, mapPairs, MAX_DEPTH, Refusal } from "./_values.ts";

/** A private copy of a value, and the function that makes further copies of it. */
export interface Snapshot<V> {
  readonly value: V;
  /** `undefined` if the value can be handed out as it is. */
  readonly copy: (<T>(value: T) => T) | undefined;
  /** Set on a copy in which no class instance became a plain object. */
  readonly exact?: boolean;
  /** Set if the value has any object that is not plain data, such as a subclass of Map. */
  readonly mayFlatten?: boolean;
}

/** Kinds that hold no other values of the user's, and that `structuredClone` keeps intact. */
const CLONEABLE =
  /^(?:RegExp|Error|ArrayBuffer|DataView|\w+Array|Blob|File|Number|String|Boolean)$/;

/** Throws a `CacheError` that names the field if part of `value` can't be copied. */
export function snapshot<V>(value: V): Snapshot<V> {
  if (isAtom(value)) return { value, copy: undefined };
  try {
    const survey = new Survey();
    // The survey rebuilds the same data; only a class instance comes back as a plain object.
    const rebuilt = survey.rebuild(value, 0) as V;
    const { needsClone, exact, mayFlatten } = survey;
    if (needsClone) return { value: structuredClone(value), copy: cloneAny, exact, mayFlatten };
    return {
      value: rebuilt,
      copy: survey.isFlatObject(rebuilt) ? copyFlat : copyTree,
      exact,
      mayFlatten,
    };
  } catch (thrown) {
    throw Refusal.toError(thrown);
  }
}

function isAtom(value: unknown): boolean {
  const type = typeof value;
  return value === null || (type !== "object" && type !== "function" && type !== "symbol");
}

/** Up to this many objects, searching an array is cheaper than keeping a Set. */
const FEW_OBJECTS = 16;
const BUILT_IN = new Set<unknown>(
  [Object, Array, Date, Set, Map, Uint8Array].map((type) => type.prototype),
);

/** Copies a value with every check, and notes what kind of copy it needs from then on. */
class Survey {
  /** Whether the value has a cycle, a part that occurs twice, or a kind that `copyTree` lacks. */
  needsClone = false;
  exact = true;
  mayFlatten = false;
  readonly #first: object[] = [];
  #others: Set<object> | undefined;

  isFlatObject(rebuilt: unknown): boolean {
    return this.#first.length === 1 && Object.getPrototypeOf(rebuilt) === Object.prototype;
  }

  rebuild(value: unknown, depth: number): unknown {
    if (isAtom(value)) return value;
    if (typeof value !== "object" || value === null) throw new Refusal(`a ${typeof value}`);
    if (depth > MAX_DEPTH) throw Refusal.tooDeep();
    if (!this.#isNew(value)) return this.#leaveToClone();
    const prototype: unknown = Object.getPrototypeOf(value);
    if (prototype === Object.prototype && !Object.hasOwn(value, "__proto__")) {
      return this.#rebuildFields(value, depth + 1);
    }
    if (prototype !== null && !BUILT_IN.has(prototype)) this.mayFlatten = true;
    if (Array.isArray(value)) return this.#rebuildItems(value, depth + 1);

    const child = (item: unknown): unknown => this.rebuild(item, depth + 1);
    if (value instanceof Date) return new Date(value.getTime());
    if (value instanceof Uint8Array) return new Uint8Array(value);
    if (value instanceof Set) return new Set(mapItems(value, child));
    if (value instanceof Map) return new Map(mapPairs(value, child));
    if (!isPlainObject(value)) {
      if (CLONEABLE.test(kindOf(value))) return this.#leaveToClone();
      this.exact = false;
    }
    return mapFields(value, child);
  }

  /** As `mapFields`, without the arrays and the closure that would double the time of a `set`. */
  #rebuildFields(value: object, depth: number): Record<string, unknown> {
    const result: Record<string, unknown> = {};
    for (const name of Object.keys(value)) {
      try {
        result[name] = this.rebuild(Reflect.get(value, name), depth);
      } catch (thrown) {
        throw Refusal.within(name, thrown);
      }
    }
    return result;
  }

  /** Spreading keeps numbers unboxed and leaves no spare room, where `push` takes 4 times the memory. */
  #rebuildItems(value: unknown[], depth: number): unknown[] {
    const result = [...value];
    for (let index = 0; index < result.length; index++) {
      try {
        if (!isAtom(result[index])) result[index] = this.rebuild(result[index], depth);
      } catch (thrown) {
        throw Refusal.within(index, thrown);
      }
    }
    return result;
  }

  #isNew(value: object): boolean {
    if (this.#first.includes(value) || this.#others?.has(value)) return false;
    if (this.#first.length < FEW_OBJECTS) this.#first.push(value);
    else (this.#others ??= new Set()).add(value);
    return true;
  }

  #leaveToClone(): undefined {
    this.needsClone = true;
    return undefined;
  }
}

function cloneAny<V>(value: V): V {
  return structuredClone(value);
}

function copyFlat<V>(value: V): V {
  return { ...value };
}

/** Copies what `Survey.rebuild` made, which needs no checks. */
function copyTree<V>(value: V): V;
function copyTree(value: unknown): unknown {
  if (typeof value !== "object" || value === null) return value;
  if (Array.isArray(value)) return value.map(copyTree);
  if (value instanceof Date) return new Date(value.getTime());
  if (value instanceof Uint8Array) return value.slice();
  if (value instanceof Set) return new Set([...value].map(copyTree));
  if (value instanceof Map) return new Map([...value].map(copyTree));
  const copy: Record<string, unknown> = { ...value };
  for (const name in copy) {
    const field = copy[name];
    if (typeof field === "object" && field !== null && Object.hasOwn(copy, name)) {
      copy[name] = copyTree(field);
    }
  }
  return copy;
}

import { untilAborted } from "../_internal/timers.ts";
import {
  checkString,
  checkStrings,
  closedError,
  invalid,
  positiveMs,
  tagsOf,
} from "./_arguments.ts";
import { type Awaitable, liveValue } from "./_driver.ts";
import { increment, remove, set, type Stack } from "./_stack.ts";
import type { Cache, CacheCallOptions, CacheCounterOptions, CacheSetOptions } from "./cache.ts";
import { CacheError } from "./error.ts";

const stacks = new WeakMap<object, unknown>();

/** The stack behind one of our own caches. */
export function ownStack<V>(cache: Cache<V>): Stack<V> | undefined {
  // Only the constructor below adds to the map, and it pairs a cache with a stack of the same `V`.
  return stacks.get(cache) as Stack<V> | undefined;
}

/**
 * The public methods of every store and pattern: they check their arguments and run the stack.
 *
 * @internal
 */
export class BaseCache<V> implements Cache<V> {
  readonly #stack: Stack<V>;

  constructor(stack: Stack<V>) {
    this.#stack = stack;
    stacks.set(this, stack);
  }

  /** The value of `key`. `undefined` is the only miss. */
  get(key: string, options?: CacheCallOptions): Promise<V | undefined> {
    const { loader, store } = this.#stack;
    // A key that is no string is never a hit, so it still meets the check below.
    const hit = options === undefined && !store.closed ? store.driver.hit?.(key) : undefined;
    if (hit !== undefined) {
      if (loader) loader.stats.hits++;
      return hit;
    }
    // Not `async`, which would wrap each answer in one more promise.
    try {
      this.#check(key, options);
      const value = loader ? loader.get(this.#stack, key, options) : store.get(key);
      return Promise.resolve(abortable(value, options));
    } catch (error) {
      return Promise.reject(error);
    }
  }

  /** The values of `keys`, in the same order. */
  async getMany(keys: readonly string[], options?: CacheCallOptions): Promise<(V | undefined)[]> {
    checkStrings("keys", keys);
    this.#checkCall(options);
    if (keys.length === 0) return [];
    const { loader, store } = this.#stack;
    if (loader) return await abortable(loader.getMany(this.#stack, [...keys], options), options);
    return (await abortable(store.readMany([...keys]), options)).map(liveValue);
  }

  /** Stores `value`. Gives `false` if `onlyIf` prevented that. */
  async set(key: string, value: V, options?: CacheSetOptions): Promise<boolean> {
    this.#check(key, options);
    const ttl = positiveMs("ttl", options?.ttl);
    const onlyIf = options?.onlyIf;
    if (onlyIf !== undefined && onlyIf !== "absent" && onlyIf !== "present") {
      throw invalid("onlyIf", '"absent" or "present"', onlyIf);
    }
    if (value === undefined) {
      throw new CacheError("unstorable", "Can't store undefined, which means a miss; use null");
    }
    const request = { ttl, onlyIf, tags: tagsOf(options) };
    return await abortable(set(this.#stack, key, value, request), options);
  }

  /** Whether `key` has a value. */
  async has(key: string, options?: CacheCallOptions): Promise<boolean> {
    this.#check(key, options);
    return liveValue(await abortable(this.#stack.store.read(key), options)) !== undefined;
  }

  /** Removes `key`, and says whether it had a value. */
  async delete(key: string, options?: CacheCallOptions): Promise<boolean> {
    this.#check(key, options);
    return await abortable(remove(this.#stack, key), options);
  }

  /** Atomically adds the integer `by` to a counter that starts at 0, and gives the sum. */
  increment(key: string, by = 1, options?: CacheCounterOptions): Promise<number> {
    return this.#count(key, 1, by, options);
  }

  /** Atomically subtracts the integer `by`. A counter may go below 0. */
  decrement(key: string, by = 1, options?: CacheCounterOptions): Promise<number> {
    return this.#count(key, -1, by, options);
  }

  /** Removes every entry of this cache, and nothing else that shares its backend. */
  async clear(options?: CacheCallOptions): Promise<void> {
    this.#checkCall(options);
    await abortable(this.#stack.store.clear(), options);
  }

  /** Releases what the cache holds. Later calls reject. */
  close(): Promise<void> {
    return this.#stack.store.close();
  }

  /** Closes the cache at the end of an `await using` block. */
  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  async #count(
    key: string,
    sign: 1 | -1,
    by: number,
    options?: CacheCounterOptions,
  ): Promise<number> {
    this.#check(key, options);
    if (!Number.isSafeInteger(by)) throw invalid("by", "a safe integer", by);
    const ttl = positiveMs("ttl", options?.ttl);
    // Adding 0 turns -0 into 0.
    return await abortable(increment(this.#stack, key, sign * by + 0, ttl), options);
  }

  #check(key: string, options: CacheCallOptions | undefined): void {
    checkString("A key", key);
    this.#checkCall(options);
  }

  #checkCall(options: CacheCallOptions | undefined): void {
    if (this.#stack.store.closed) throw closedError();
    if (options === undefined) return;
    // `set(key, value, 60_000)` must not quietly keep the value for ever.
    if (typeof options !== "object") throw invalid("options", "an object such as { ttl }", options);
    options?.signal?.throwIfAborted();
  }
}

function abortable<T>(work: Awaitable<T>, options: CacheCallOptions | undefined): Awaitable<T> {
  return work instanceof Promise ? untilAborted(work, options?.signal) : work;
}

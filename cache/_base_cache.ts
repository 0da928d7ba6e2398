import { untilAborted } from "../_internal/timers.ts";
import { checkCall, checkString, checkStrings, invalid, positiveMs, tagsOf } from "./_arguments.ts";
import { type Awaitable, liveValue } from "./_driver.ts";
import { attachLayer, Layer, stackOf } from "./_layer.ts";
import { relayOf } from "./_relay.ts";
import { increment, remove, set, type Stack } from "./_stack.ts";
import type { Cache, CacheCallOptions, CacheCounterOptions, CacheSetOptions } from "./cache.ts";
import { CacheError } from "./error.ts";

/**
 * The public methods of every store and pattern: they check their arguments and run the stack.
 * There are no private members, which would fail when `this` is a Proxy.
 *
 * @internal
 */
export class BaseCache<V> implements Cache<V> {
  constructor(source: Stack<V> | Layer<V>) {
    attachLayer(this, source instanceof Layer ? source : new Layer(source));
  }

  /** The value of `key`. `undefined` is the only miss. */
  get(key: string, options?: CacheCallOptions): Promise<V | undefined> {
    const { loader, store } = stackOf<V>(this);
    // A key that is no string is never a hit, so it still meets the check below.
    const hit = options === undefined && !store.closed ? store.driver.hit?.(key) : undefined;
    if (hit === undefined) return read<V>(this, key, options);
    if (loader) loader.stats.hits++;
    return hit;
  }

  /** The values of `keys`, in the same order. */
  async getMany(keys: readonly string[], options?: CacheCallOptions): Promise<(V | undefined)[]> {
    checkStrings("keys", keys);
    const stack = begin<V>(this, options);
    if (keys.length === 0) return [];
    const { loader, store } = stack;
    if (loader) return await abortable(loader.getMany(stack, [...keys], options), options);
    return (await abortable(store.readMany([...keys], options), options)).map(liveValue);
  }

  /** Stores `value`. Gives `false` if `onlyIf` prevented that. */
  async set(key: string, value: V, options?: CacheSetOptions): Promise<boolean> {
    checkString("A key", key);
    const stack = begin<V>(this, options);
    const ttl = positiveMs("ttl", options?.ttl);
    const onlyIf = options?.onlyIf;
    if (onlyIf !== undefined && onlyIf !== "absent" && onlyIf !== "present") {
      throw invalid("onlyIf", '"absent" or "present"', onlyIf);
    }
    if (value === undefined) {
      throw new CacheError("unstorable", "Can't store undefined, which means a miss; use null");
    }
    const request = { ttl, onlyIf, tags: tagsOf(options), relay: relayOf(options) };
    return await abortable(set(stack, key, value, request), options);
  }

  /** Whether `key` has a value. */
  async has(key: string, options?: CacheCallOptions): Promise<boolean> {
    checkString("A key", key);
    const stack = begin<V>(this, options);
    return await abortable(stack.store.has(key), options);
  }

  /** Removes `key`, and says whether it had a value. */
  async delete(key: string, options?: CacheCallOptions): Promise<boolean> {
    checkString("A key", key);
    const stack = begin<V>(this, options);
    return await abortable(remove(stack, key), options);
  }

  /** Atomically adds the integer `by` to a counter that starts at 0, and gives the sum. */
  increment(key: string, by = 1, options?: CacheCounterOptions): Promise<number> {
    return count(this, key, 1, by, options);
  }

  /** Atomically subtracts the integer `by`. A counter may go below 0. */
  decrement(key: string, by = 1, options?: CacheCounterOptions): Promise<number> {
    return count(this, key, -1, by, options);
  }

  /** Removes every entry of this cache, and nothing else that shares its backend. */
  async clear(options?: CacheCallOptions): Promise<void> {
    await abortable(begin(this, options).store.clear(), options);
  }

  /** Releases what the cache holds. Later calls reject. */
  close(): Promise<void> {
    return stackOf(this).store.close();
  }

  /** Closes the cache at the end of an `await using` block. */
  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }
}

/** Checks what all calls have in common, and gives the stack that this one runs. */
function begin<V>(cache: Cache<V>, options: CacheCallOptions | undefined): Stack<V> {
  const stack = stackOf(cache);
  const { store } = stack;
  checkCall(store, options);
  const relay = relayOf(options);
  relay?.fence?.follow(store.fence);
  return relay?.bare ? { store } : stack;
}

/** Not `async`, which would wrap each answer in one more promise. */
function read<V>(
  cache: Cache<V>,
  key: string,
  options: CacheCallOptions | undefined,
): Promise<V | undefined> {
  try {
    checkString("A key", key);
    const stack = begin(cache, options);
    const { loader, store } = stack;
    const value = loader ? loader.get(stack, key, options) : store.get(key, options);
    return Promise.resolve(abortable(value, options));
  } catch (error) {
    return Promise.reject(error);
  }
}

async function count<V>(
  cache: Cache<V>,
  key: string,
  sign: 1 | -1,
  by: number,
  options?: CacheCounterOptions,
): Promise<number> {
  checkString("A key", key);
  const stack = begin(cache, options);
  if (!Number.isSafeInteger(by)) throw invalid("by", "a safe integer", by);
  const ttl = positiveMs("ttl", options?.ttl);
  // Adding 0 turns -0 into 0.
  return await abortable(increment(stack, key, sign * by + 0, ttl), options);
}

function abortable<T>(work: Awaitable<T>, options: CacheCallOptions | undefined): Awaitable<T> {
  return work instanceof Promise ? untilAborted(work, options?.signal) : work;
}

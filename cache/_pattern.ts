// Turns a cache and a pattern's part into a new cache.
import { checkString, closedError, invalid } from "./_arguments.ts";
import { BaseCache, ownStack } from "./_base_cache.ts";
import { ForeignDriver } from "./_foreign_driver.ts";
import type { Stack } from "./_stack.ts";
import { Store } from "./_store.ts";
import type { Cache, CacheCallOptions } from "./cache.ts";
import { untilAborted } from "../_internal/timers.ts";

const METHODS = [
  "get",
  "getMany",
  "set",
  "has",
  "delete",
  "increment",
  "decrement",
  "clear",
  "close",
] as const;

/** One store for each cache of the user's, so that patterns side by side see each other's writes. */
const foreignStores = new WeakMap<object, unknown>();

/**
 * A cache with the patterns of `cache`, and the parts that `add` gives. `Result` is the type that
 * the calling pattern declares; it has `stats` and `deleteByTag` exactly when they are added here.
 */
export function withPattern<V, Result extends Cache<V>>(
  cache: Cache<V>,
  add: (below: Stack<V>) => Partial<Stack<V>>,
): Result {
  const below = stackOf(cache);
  const stack = { ...below, ...add(below) };
  const { loader, store, tagged } = stack;
  const result: Cache<V> = new BaseCache(stack);
  if (loader) Object.assign(result, { stats: () => ({ ...loader.stats }) });
  if (tagged) {
    const deleteByTag = async (tag: string, options?: CacheCallOptions): Promise<void> => {
      checkString("A tag", tag);
      if (store.closed) throw closedError();
      options?.signal?.throwIfAborted();
      await untilAborted(store.deleteTag(tag), options?.signal);
    };
    Object.assign(result, { deleteByTag });
  }
  return result as Result;
}

function stackOf<V>(cache: Cache<V>): Stack<V> {
  if (typeof cache?.get !== "function" || typeof cache.set !== "function") {
    throw invalid("A pattern's first argument", "a Cache (await it if it is a promise)", cache);
  }
  // A subclass that overrides a method expects it to be called, so it counts as the user's own.
  const unchanged = METHODS.every((name) => cache[name] === BaseCache.prototype[name]);
  return (unchanged && ownStack(cache)) || { store: foreignStore(cache) };
}

function foreignStore<V>(cache: Cache<V>): Store<V> {
  const known = foreignStores.get(cache);
  if (known instanceof Store && !known.closed) return known;
  const store = new Store(new ForeignDriver(cache));
  foreignStores.set(cache, store);
  return store;
}

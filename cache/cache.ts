import type { Duration } from "../_internal/duration.ts";

/** Options that every cache call takes. */
export interface CacheCallOptions {
  /** Stops the wait: the call rejects with the signal's reason. A write may still happen. */
  signal?: AbortSignal;
}

/** Options of {@linkcode Cache.set}. */
export interface CacheSetOptions extends CacheCallOptions {
  /** How long the value lives. None, or `Infinity`, means for ever. */
  ttl?: Duration;
  /** Writes only if the key has no value, or only if it has one. Test and write are atomic. */
  onlyIf?: "absent" | "present";
}

/** Options of {@linkcode Cache.increment} and {@linkcode Cache.decrement}. */
export interface CacheCounterOptions extends CacheCallOptions {
  /** How long the counter lives, if this call creates it. An existing counter keeps its TTL. */
  ttl?: Duration;
}

/**
 * What every store and every pattern offers. Implement it to put the patterns over a store of your
 * own. A store that can't be reached rejects; it never reports a miss.
 */
export interface Cache<V = unknown> {
  /** The value of `key`. `undefined` is the only miss. */
  get(key: string, options?: CacheCallOptions): Promise<V | undefined>;
  /** The values of `keys`, in the same order. */
  getMany(keys: readonly string[], options?: CacheCallOptions): Promise<(V | undefined)[]>;
  /** Stores `value`. Gives `false` if `onlyIf` prevented that. */
  set(key: string, value: V, options?: CacheSetOptions): Promise<boolean>;
  /** Whether `key` has a value. Never calls a loader. */
  has(key: string, options?: CacheCallOptions): Promise<boolean>;
  /** Removes `key`, and says whether it had a value. */
  delete(key: string, options?: CacheCallOptions): Promise<boolean>;
  /** Atomically adds the integer `by` (default 1) to a counter that starts at 0; gives the sum. */
  increment(key: string, by?: number, options?: CacheCounterOptions): Promise<number>;
  /** Atomically subtracts the integer `by` (default 1). A counter may go below 0. */
  decrement(key: string, by?: number, options?: CacheCounterOptions): Promise<number>;
  /** Removes every entry of this cache, and nothing else that shares its backend. */
  clear(options?: CacheCallOptions): Promise<void>;
  /** Releases what the cache holds. A pattern closes the cache beneath it. */
  close(): Promise<void>;
}

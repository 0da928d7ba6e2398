import type { Logger } from "../_internal/logger.ts";

/**
 * Turns values into text and back, for a store outside the process. Safe integers bypass it, so
 * that the store can count on them.
 */
export interface CacheCodec<V = unknown> {
  /** Throws if the value can't be stored. */
  encode(value: V): string;
  /** Throws if the text is not an encoded value, which makes the entry a logged miss. */
  decode(text: string): V;
}

/** Options that `RedisCache`, `DenoKvCache` and `FileCache` share. */
export interface CacheStoreOptions<V = unknown> {
  /** Keeps this cache apart from others in the same backend. Default `"waggle"`. */
  prefix?: string;
  /** Replaces the default: JSON, extended with Date, bigint, Map, Set, binary data and more. */
  codec?: CacheCodec<V>;
  /** Is told of entries that can't be decoded, and of background failures. Default `console`. */
  logger?: Logger;
}

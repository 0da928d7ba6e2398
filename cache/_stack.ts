// A stack of patterns is a description, not a chain of wrappers: each pattern adds its part, and
// one read path (_loader.ts) and one write path (_writes.ts) apply the parts in a fixed order. That
// is why a loaded value is never sent back to the user's database, wherever the patterns are.
import type { Awaitable } from "../_internal/awaitable.ts";
import type { WriteOptions } from "./_driver.ts";
import type { Store } from "./_store.ts";
import type { KeyFilter } from "./bloom_filter.ts";
import type { LoadingGetOptions, LoadingStats } from "./pattern_types.ts";

/**
 * What a stack knows of its `Loader`.
 *
 * @internal
 */
export interface StackLoader<V> {
  /** How long an entry is kept after its TTL. */
  readonly grace: number;
  stats: LoadingStats;
  get(stack: Stack<V>, key: string, options?: LoadingGetOptions<V>): Awaitable<V | undefined>;
  getMany(
    stack: Stack<V>,
    keys: readonly string[],
    options?: LoadingGetOptions<V>,
  ): Promise<(V | undefined)[]>;
}

/** @internal */
export interface Stack<V> {
  readonly store: Store<V>;
  /** Whether envelopes are opened: by a pattern, unless it is called by a pattern above a wrapper. */
  readonly opens: boolean;
  readonly loader?: StackLoader<V>;
  /** From `bloomGuard`. */
  readonly filters?: readonly KeyFilter[];
  /** From `randomExpire`: milliseconds to add to a TTL. */
  readonly offset?: () => number;
  /** From `writeThrough` and `writeDelete`: saves to the user's database. */
  save?(key: string, value: V, signal: AbortSignal): Promise<void>;
  /** From `writeThrough`: the TTL of a `set` that gives none. */
  readonly ttl?: number;
  /** From `writeDelete`: a saved key is deleted, not cached, and this is called just before. */
  readonly onEvict?: (key: string) => void;
  /** From `tagged`. */
  readonly tagged?: boolean;
}

/** The stack of a store without patterns. All stacks have these fields, which keeps calls fast. */
export function bareStack<V>(store: Store<V>): Stack<V> {
  return {
    store,
    opens: false,
    loader: undefined,
    filters: undefined,
    offset: undefined,
    save: undefined,
    ttl: undefined,
    onEvict: undefined,
    tagged: false,
  };
}

/** The options of a write, with how long a value of this TTL is fresh and how long it is kept. */
export function lifetime<V>(stack: Stack<V>, ttl: number): WriteOptions {
  const fresh = stack.offset && ttl !== Infinity ? Math.max(1, ttl + stack.offset()) : ttl;
  const grace = ttl === Infinity ? 0 : stack.loader?.grace ?? 0;
  return {
    ttl: fresh + grace,
    freshUntil: grace === 0 ? undefined : Date.now() + fresh,
    tags: undefined,
    onlyIf: undefined,
    token: undefined,
    lease: undefined,
  };
}

// A stack of patterns is a description, not a chain of wrappers: each pattern adds its part, and
// one read path and one write path apply the parts in a fixed order. That is why the order of
// stacking does not matter, and why a loaded value is never sent back to the user's database.
import type { KeyFilter } from "./bloom_filter.ts";
import type { Awaitable, WriteOptions } from "./_driver.ts";
import type { Relay } from "./_relay.ts";
import type { Store } from "./_store.ts";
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
  readonly loader?: StackLoader<V>;
  /** From `bloomGuard`. */
  readonly filters?: readonly KeyFilter[];
  /** From `randomExpire`: milliseconds to add to a TTL. */
  readonly offset?: () => number;
  /** From `writeThrough` and `writeDelete`: saves to the user's database. */
  save?(key: string, value: V): Promise<void>;
  /** From `writeDelete`: what happens after `save`, in place of caching the value. */
  readonly evict?: (key: string) => Promise<void>;
  /** From `tagged`. */
  readonly tagged?: boolean;
}

export interface SetRequest {
  readonly ttl: number;
  readonly onlyIf: WriteOptions["onlyIf"];
  readonly tags: readonly string[] | undefined;
  readonly relay: Relay | undefined;
}

/** How long a value with this TTL is fresh, and how long it is kept. */
export function lifetime<V>(stack: Stack<V>, ttl: number): WriteOptions {
  if (ttl === Infinity) return { ttl };
  const fresh = Math.max(1, ttl + (stack.offset?.() ?? 0));
  const grace = stack.loader?.grace ?? 0;
  return grace === 0 ? { ttl: fresh } : { ttl: fresh + grace, freshUntil: Date.now() + fresh };
}

export function set<V>(
  stack: Stack<V>,
  key: string,
  value: V,
  request: SetRequest,
): Awaitable<boolean> {
  const { store, save } = stack;
  const { ttl, onlyIf, tags, relay } = request;
  const ticket = relay?.ticket;
  if (save && !ticket) {
    return store.writeQueue.run(key, () => saveAndSet(stack, key, value, request));
  }
  const prepared = store.driver.prepare(key, value);
  const options = { ...lifetime(stack, ttl), onlyIf, ticket };
  if (!stack.filters && !stack.tagged && !tags) return store.write(key, prepared, options);
  return beforeWrite(stack, key, onlyIf !== undefined).then(async () =>
    store.write(key, prepared, { ...options, tags: tags && await store.stamp(tags) })
  );
}

export function increment<V>(
  stack: Stack<V>,
  key: string,
  by: number,
  ttl: number,
): Awaitable<number> {
  if (!stack.filters && !stack.tagged) return stack.store.increment(key, by, ttl);
  return beforeWrite(stack, key, true).then(() => stack.store.increment(key, by, ttl));
}

export function remove<V>({ store, tagged }: Stack<V>, key: string): Awaitable<boolean> {
  if (!tagged) return store.delete(key);
  // Now, so that loads in flight lose even if the read fails.
  store.fence.revoke(key);
  // Reading discards an entry whose tag was deleted, which the backend would report as a value.
  return store.has(key).then(() => store.delete(key));
}

async function beforeWrite<V>(stack: Stack<V>, key: string, readsEntry: boolean): Promise<void> {
  for (const filter of stack.filters ?? []) await filter.add(key);
  // A backend knows nothing of tags. Reading discards an entry whose tag was deleted.
  if (stack.tagged && readsEntry) await stack.store.has(key);
}

async function saveAndSet<V>(
  stack: Stack<V>,
  key: string,
  value: V,
  { ttl, onlyIf, tags, relay }: SetRequest,
): Promise<boolean> {
  const { store } = stack;
  // Whatever can refuse the write comes before the database is changed.
  const prepared = stack.evict ? undefined : store.driver.prepare(key, value);
  if (onlyIf && (onlyIf === "present") !== await store.has(key)) return false;
  if (stack.filters) await beforeWrite(stack, key, false);
  // An envelope holds what was meant for this cache.
  await stack.save?.(key, relay?.content === undefined ? value : relay.content as V);
  if (!prepared) {
    await stack.evict?.(key);
    return true;
  }
  try {
    const stamps = tags && await store.stamp(tags);
    return await store.write(key, prepared, { ...lifetime(stack, ttl), tags: stamps });
  } catch (error) {
    // The old value is wrong now. The caller hears of the first failure without waiting for another.
    Promise.resolve(store.delete(key)).catch(() => {});
    throw error;
  }
}

/** The `save` of a stack in which a pattern with this `store` function is put over `below`. */
export function saveFirst<V>(
  store: (key: string, value: V) => unknown,
  below: Stack<V>,
): (key: string, value: V) => Promise<void> {
  return async (key, value) => {
    await store(key, value);
    await below.save?.(key, value);
  };
}

// Turns a cache and a pattern's part into a new cache.
import { untilAborted } from "../_internal/timers.ts";
import { checkCall, checkString, invalid } from "./_arguments.ts";
import { BaseCache } from "./_base_cache.ts";
import { Fence } from "./_fence.ts";
import { ForeignDriver } from "./_foreign_driver.ts";
import { Layer, layerOf } from "./_layer.ts";
import type { Stack } from "./_stack.ts";
import { Store } from "./_store.ts";
import type { Cache, CacheCallOptions } from "./cache.ts";
import type { LoadingCache, TaggedCache } from "./pattern_types.ts";

type AddPart<V> = (below: Stack<V>) => Partial<Stack<V>>;

/** One store for each cache of the user's, so that patterns side by side see each other's writes. */
const foreignStores = new WeakMap<object, unknown>();

/**
 * A cache with the patterns of `cache`, and the parts that `add` gives. `Result` is the type that
 * the calling pattern declares; it has `stats` and `deleteByTag` if the part or `cache` brings them.
 */
export function withPattern<V, Result extends Cache<V>>(
  cache: Cache<V> & Partial<Pick<LoadingCache, "stats"> & Pick<TaggedCache, "deleteByTag">>,
  add: AddPart<V>,
): Result {
  if (typeof cache?.get !== "function" || typeof cache.set !== "function") {
    throw invalid("A pattern's first argument", "a Cache (await it if it is a promise)", cache);
  }
  const layer = new PatternLayer(cache, add);
  const result: Cache<V> = new BaseCache(layer);
  const { loader, tagged } = layer.current();
  if (loader || typeof cache.stats === "function") {
    const stats = () => ({ ...layer.current().loader?.stats ?? cache.stats?.() });
    Object.assign(result, { stats });
  }
  if (tagged || typeof cache.deleteByTag === "function") {
    const deleteByTag = async (tag: string, options?: CacheCallOptions): Promise<void> => {
      const { store, tagged } = layer.current();
      checkString("A tag", tag);
      checkCall(store, options);
      if (tagged) await untilAborted(store.deleteTag(tag), options?.signal);
      else await cache.deleteByTag?.(tag, options);
    };
    Object.assign(result, { deleteByTag });
  }
  return result as Result;
}

/**
 * Joins the stack of the cache beneath while nobody could tell the difference. Once one of that
 * cache's methods is overridden or replaced, it calls them as a decorator does, and keeps doing so.
 */
class PatternLayer<V> extends Layer<V> {
  readonly #cache: Cache<V>;
  readonly #add: AddPart<V>;
  /** The layer that is joined, if any. */
  #joined: Layer<V> | undefined;
  #below: Stack<V>;

  constructor(cache: Cache<V>, add: AddPart<V>) {
    const joined = hasOurMethods(cache) ? layerOf(cache) : undefined;
    const below = joined?.current() ?? { store: foreignStore(cache) };
    super({ ...below, ...add(below) });
    this.#cache = cache;
    this.#add = add;
    this.#joined = joined;
    this.#below = below;
  }

  override current(): Stack<V> {
    if (this.#joined === undefined) return this.stack;
    if (hasOurMethods(this.#cache)) {
      const below = this.#joined.current();
      return below === this.#below ? this.stack : this.#rebuild(below);
    }
    this.#joined = undefined;
    return this.#rebuild({ store: foreignStore(this.#cache) });
  }

  #rebuild(below: Stack<V>): Stack<V> {
    const part = this.#add(below);
    if (part.loader && this.stack.loader) part.loader.stats = this.stack.loader.stats;
    this.#below = below;
    return this.stack = { ...below, ...part };
  }
}

const { get, getMany, set, has, delete: remove, increment, decrement, clear, close } =
  BaseCache.prototype;

/** Spelled out, because it runs for each hit and a loop over the names is many times slower. */
function hasOurMethods(cache: Cache<unknown>): boolean {
  return cache.get === get && cache.getMany === getMany && cache.set === set &&
    cache.has === has && cache.delete === remove && cache.increment === increment &&
    cache.decrement === decrement && cache.clear === clear && cache.close === close;
}

function foreignStore<V>(cache: Cache<V>): Store<V> {
  const known = foreignStores.get(cache);
  if (known instanceof Store && !known.closed) return known;
  const fence = new Fence();
  const beneath = layerOf(cache)?.current().store;
  if (beneath) fence.follow(beneath.fence);
  const store = new Store(new ForeignDriver(cache, fence), fence);
  foreignStores.set(cache, store);
  return store;
}

import { withPattern } from "./_base_cache.ts";
import type { Cache } from "./cache.ts";
import type { StackedCache, TaggedCache } from "./pattern_types.ts";

/**
 * Lets `set` attach tags, and removes all values of a tag in constant time.
 *
 * @example
 * ```ts
 * import { MemoryCache, tagged } from "@waggle/kit/cache";
 *
 * const cache = tagged(new MemoryCache());
 * await cache.set("post:1", "Hello", { tags: ["posts", "author:7"] });
 * await cache.deleteByTag("author:7");
 * console.log(await cache.get("post:1")); // undefined
 * ```
 */
export function tagged<V, Below = Cache<V>>(
  cache: Cache<V> & Below,
): TaggedCache<V> & StackedCache<V, Below> {
  return withPattern<V, TaggedCache<V> & StackedCache<V, Below>>(cache, () => ({ tagged: true }));
}

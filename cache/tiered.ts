import { closedError } from "./_arguments.ts";
import { BaseCache } from "./_base_cache.ts";
import { stackOf } from "./_layer.ts";
import { RedisDriver } from "./_redis_driver.ts";
import { Store } from "./_store.ts";
import { TieredDriver } from "./_tiered_driver.ts";
import type { Cache } from "./cache.ts";
import { CacheError } from "./error.ts";
import { MemoryCache } from "./memory.ts";
import { RedisCache } from "./redis.ts";

const memoriesInUse = new WeakSet<object>();

/**
 * Puts memory in front of Redis. Each process drops its copy of a key when Redis announces a
 * change, no copy outlives its TTL in Redis, and memory is emptied and bypassed while the connection
 * is lost. Closing the result closes both caches.
 *
 * @example
 * ```ts no-run
 * import { MemoryCache, RedisCache, tiered } from "@waggle/kit/cache";
 *
 * const redis = await RedisCache.connect<string>({ url: "redis://localhost:6379" });
 * await using cache = await tiered(new MemoryCache(), redis);
 * await cache.set("motd", "Hello", { ttl: "1h" });
 * ```
 */
export async function tiered<V>(
  memory: MemoryCache,
  redis: RedisCache<V>,
): Promise<Cache<V> & AsyncDisposable> {
  // Memory is emptied below, and from then on holds only what comes from `redis`.
  const near = memory instanceof MemoryCache ? stackOf(memory as Cache<V>).store : undefined;
  const far = redis instanceof RedisCache ? stackOf<V>(redis).store : undefined;
  if (!near || !(far?.driver instanceof RedisDriver)) {
    const message =
      "tiered takes a MemoryCache and then a RedisCache; put patterns over its result";
    throw new CacheError("invalid_argument", message);
  }
  if (near.closed || far.closed) throw closedError();
  if (memoriesInUse.has(near)) {
    throw new CacheError("invalid_argument", "Each tiered cache needs a MemoryCache of its own");
  }
  memoriesInUse.add(near);
  const driver = new TieredDriver<V>(near, far, far.driver);
  await driver.subscription.open();
  // With one fence, a write straight to `redis` also wins over loads through the tiers.
  return new BaseCache({ store: new Store(driver, far.fence) });
}

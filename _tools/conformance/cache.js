import assert from "node:assert/strict";
import { FileCache, MemoryCache, RedisCache, singleflight, tiered } from "@waggle/kit/cache";
import { scratch, until } from "./support.js";

const VALUE = {
  at: new Date(5),
  id: 2n ** 70n,
  map: new Map([[1, new Set(["a"])]]),
  bytes: new Uint8Array([0, 255]),
  none: null,
};

export async function everyStore({ redisUrl: url }) {
  const redis = () => RedisCache.connect({ url, prefix: crypto.randomUUID() });
  const stores = [
    new MemoryCache(),
    new FileCache({ dir: scratch() }),
    await redis(),
    await tiered(new MemoryCache(), await redis()),
  ];
  for (const cache of stores) {
    await cache.set("../value", VALUE);
    assert.deepEqual(await cache.get("../value"), VALUE);
    assert.equal(await cache.set("../value", 0, { onlyIf: "absent" }), false);
    await Promise.all([1, 2, 3].map((by) => cache.increment("count", by)));
    assert.equal(await cache.get("count"), 6);
    await cache.set("brief", 1, { ttl: 30 });
    await until(async () => !await cache.has("brief"));
    await cache.clear();
    assert.equal(await cache.get("count"), undefined);
    await cache.close();
  }
}

export async function oneLoadAcrossConnections({ redisUrl: url }) {
  const prefix = crypto.randomUUID();
  let loads = 0;
  const load = () => new Promise((resolve) => setTimeout(resolve, 100, ++loads));
  const open = async () =>
    singleflight(await RedisCache.connect({ url, prefix }), { load, lock: true });
  const caches = [await open(), await open()];
  assert.deepEqual(await Promise.all(caches.map((cache) => cache.get("key"))), [1, 1]);
  await Promise.all(caches.map((cache) => cache.close()));
}

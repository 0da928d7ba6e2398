import assert from "node:assert/strict";
import {
  FileCache,
  memoize,
  MemoryCache,
  RedisCache,
  singleflight,
  tagged,
  tiered,
  writeThrough,
} from "@waggle/kit/cache";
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

export async function loadsInBatches({ redisUrl: url }) {
  const redis = await RedisCache.connect({ url, prefix: crypto.randomUUID(), protocol: 2 });
  for (const store of [new MemoryCache(), new FileCache({ dir: scratch() }), redis]) {
    const batches = [];
    const loadMany = (keys) => (batches.push(keys.toSorted()), keys.map((key) => key + key));
    const cache = singleflight(store, { loadMany, concurrency: 1 });
    const later = Promise.resolve().then().then(() => cache.get("d"));
    const values = await Promise.all([cache.get("a"), cache.getMany(["b", "c"]), later]);
    assert.deepEqual([values, batches], [["aa", ["bb", "cc"], "dd"], [["a", "b", "c", "d"]]]);
    await cache.close();
  }
}

export async function loaderChoosesTtlAndTags({ redisUrl: url }) {
  const load = (key, { setTtl, setTags }) => (setTtl(key), setTags(["t"]), 1);
  const redis = await RedisCache.connect({ url, prefix: crypto.randomUUID() });
  const cache = tagged(singleflight(redis, { load }));
  await cache.getMany(["30ms", "1h"]);
  await until(async () => !await cache.has("30ms"));
  assert.equal(await cache.has("1h"), true);
  await cache.deleteByTag("t");
  assert.equal(await cache.has("1h"), false);
  await cache.close();
}

export async function loaderThatAsksForItsOwnKey() {
  const load = (key, { signal }) => Promise.resolve().then(() => cache.get(key, { signal }));
  const cache = singleflight(new MemoryCache(), { load });
  await assert.rejects(cache.get("key"), /would wait for itself/);
}

export async function loaderThatHoldsTheOnlyPlace() {
  const fib = memoize(
    new MemoryCache(),
    async (n) => n < 2 ? n : await fib(n - 1) + await fib(n - 2),
    { name: "fib", concurrency: 1 },
  );
  assert.equal(await fib(30), 832040);
}

export async function memoizedFunction() {
  let runs = 0;
  const count = memoize(new MemoryCache(), () => ++runs, { name: "count" });
  const results = [await count(VALUE, { a: 1, b: 2 }), await count(VALUE, { b: 2, a: 1 })];
  assert.deepEqual([results, await count(1), await count("1")], [[1, 1], 2, 3]);
  assert.deepEqual([await count.delete(1), await count(1)], [true, 4]);
}

export async function boundedByBytes() {
  const cache = new MemoryCache({ maxBytes: 1 << 20 });
  for (let n = 0; n < 50; n++) await cache.set(`${n}`, { text: "x".repeat(100_000), VALUE });
  assert.equal(cache.size, 10);
}

export async function deleteWinsOverAnEarlierWriteThrough() {
  const store = (_key, _value, { signal }) =>
    new Promise((resolve) => setTimeout(resolve, 5, signal));
  const cache = writeThrough(new MemoryCache(), { store, ttl: "1h" });
  await Promise.all([cache.set("key", 1), cache.delete("key")]);
  assert.equal(await cache.get("key"), undefined);
}

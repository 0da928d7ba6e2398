import assert from "node:assert/strict";
import { MemoryCache, randomExpire } from "./mod.ts";
import { fakeTime, times } from "./testdata/helpers.ts";

Deno.test("Beego's random-expire example: 1m becomes [1m3s, 1m8s)", async () => {
  using clock = fakeTime();
  const cache = randomExpire(new MemoryCache());
  const keys = times(500, String);
  for (const key of keys) await cache.set(key, "world", { ttl: "1m" });
  const alive = async () => (await cache.getMany(keys)).filter(Boolean).length;
  clock.tick(62_999);
  assert.equal(await alive(), 500);
  clock.tick(2500);
  assert.ok(Math.abs(await alive() - 250) < 100);
  clock.tick(2500);
  assert.equal(await alive(), 0);
});

Deno.test("Beego's offset example; for ever and counters are left alone", async () => {
  using clock = fakeTime();
  const cache = randomExpire(new MemoryCache(), { offset: () => "42s" });
  await cache.set("hello", "world", { ttl: "1m" });
  await cache.set("ever", 1);
  await cache.increment("count", 1, { ttl: "1m" });
  clock.tick(101_999);
  assert.deepEqual(await cache.getMany(["hello", "count"]), ["world", undefined]);
  clock.tick(1);
  assert.deepEqual(await cache.getMany(["hello", "ever"]), [undefined, 1]);
});

Deno.test("an offset that is no duration fails the write", async () => {
  const cache = randomExpire(new MemoryCache(), { offset: () => NaN });
  await assert.rejects(cache.set("k", 1, { ttl: 1 }), /offset\(\) must be a finite duration/);
});

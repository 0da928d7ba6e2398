import assert from "node:assert/strict";
import { MemoryCache, writeThrough } from "./mod.ts";
import { ownCache, settle, times } from "./testdata/helpers.ts";

Deno.test("Beego's write-through example: the source is written first", async () => {
  const memory = new MemoryCache();
  const seen = [];
  const store = async (key, value) => seen.push([key, value, await memory.has(key)]);
  await writeThrough(memory, { store }).set("/biz/user/id=1", "I am user 1", { ttl: "1m" });
  assert.deepEqual(seen, [["/biz/user/id=1", "I am user 1", false]]);
  assert.equal(await memory.get("/biz/user/id=1"), "I am user 1");
});

Deno.test("a failing source leaves the cache alone, and later writes work", async () => {
  const store = (_, value) => value === "bad" && Promise.reject(new Error("constraint"));
  const cache = writeThrough(new MemoryCache(), { store });
  await cache.set("k", "old");
  await assert.rejects(cache.set("k", "bad"), /constraint/);
  assert.equal(await cache.get("k"), "old");
  assert.equal(await cache.set("k", "new"), true);
});

Deno.test("a write that the cache would refuse never reaches the source", async () => {
  const saved = [];
  const cache = writeThrough(new MemoryCache(), { store: (_, value) => saved.push(value) });
  await assert.rejects(cache.set("k", { run() {} }), { code: "unstorable" });
  await assert.rejects(cache.set("k", 1, { ttl: 0 }), { code: "invalid_argument" });
  const won = await Promise.all([1, 2].map((n) => cache.set("k", n, { onlyIf: "absent" })));
  assert.deepEqual([won, saved], [[true, false], [1]]);
});

Deno.test("concurrent writes leave source and cache equal", async () => {
  let database;
  const store = async (_, value) => {
    database = value;
    for (let turn = value; turn < 10; turn++) await settle();
  };
  const memory = new MemoryCache();
  const writers = times(2, () => writeThrough(memory, { store }));
  await Promise.all(times(10, (n) => writers[n % 2].set("k", n)));
  assert.deepEqual([database, await memory.get("k")], [9, 9]);
});

Deno.test("if caching fails after the source was written, the old value is dropped", async () => {
  const own = ownCache();
  await own.set("k", "old");
  const full = { ...own, set: () => Promise.reject(new Error("full")) };
  await assert.rejects(writeThrough(full, { store() {} }).set("k", "new"), /full/);
  await settle();
  assert.equal(await own.get("k"), undefined);
});

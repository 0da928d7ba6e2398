import assert from "node:assert/strict";
import { recordingLogger } from "../_tools/testing.ts";
import { BloomFilter, bloomGuard, MemoryCache, writeDelete } from "./mod.ts";

const load = (key) => `hello, ${key}`;

Deno.test("Beego's Bloom filter example", async () => {
  const filter = { test: () => true, add() {} };
  const cache = bloomGuard(new MemoryCache(), { load, filter, ttl: "1m" });
  assert.equal(await cache.get("Beego"), "hello, Beego");
});

Deno.test("keys that the filter rules out are not loaded, until they are written", async () => {
  const filter = new BloomFilter({ capacity: 100 });
  const guarded = bloomGuard(new MemoryCache(), { load, filter });
  const cache = writeDelete(guarded, { store() {} });
  assert.deepEqual(await cache.getMany(["a", "b"]), [undefined, undefined]);
  assert.equal(cache.stats().loads, 0);
  await cache.set("a", "saved");
  await guarded.increment("n");
  assert.deepEqual(await cache.getMany(["a", "a", "b"]), ["hello, a", "hello, a", undefined]);
  assert.equal(cache.stats().loads, 1);
  assert.equal(filter.test("n"), true);
});

Deno.test("a broken filter lets reads through and fails writes", async () => {
  const logger = recordingLogger();
  const down = () => Promise.reject(new Error("down"));
  const cache = bloomGuard(new MemoryCache(), { load, logger, filter: { test: down, add: down } });
  assert.deepEqual(await cache.getMany(["a", "a"]), ["hello, a", "hello, a"]);
  assert.equal(logger.lines.length, 1);
  assert.match(logger.lines[0], /the filter failed/);
  await assert.rejects(cache.set("b", 1), /down/);
  assert.throws(() => bloomGuard(new MemoryCache(), { load }), /filter\.test must be a function/);
});

import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { fileURLToPath } from "node:url";
import * as fc from "fast-check";
import { run } from "../_tools/programs.ts";
import { MemoryCache } from "./mod.ts";
import { fakeTime, times } from "./testdata/helpers.ts";

Deno.test("memory is bounded by default, and the newest entry is always there", async () => {
  const cache = new MemoryCache();
  for (let n = 0; n < 12_000; n++) {
    await cache.set(`k${n}`, n);
    assert.equal(await cache.get(`k${n}`), n);
  }
  assert.deepEqual(cache.stats(), { hits: 12_000, misses: 0, evictions: 2000, size: 10_000 });
  for (const maxEntries of [0, -1, 1.5, NaN, "9"]) {
    assert.throws(() => new MemoryCache({ maxEntries }), { code: "invalid_argument" });
  }
});

Deno.test("a scan does not push out the keys in use", async () => {
  const cache = new MemoryCache({ maxEntries: 100 });
  const hot = times(80, (n) => `hot${n}`);
  for (const key of hot) await cache.set(key, 1);
  await cache.getMany(hot);
  for (let n = 0; n < 5000; n++) await cache.set(`scan${n}`, 1);
  assert.deepEqual(await cache.getMany(hot), hot.map(() => 1));
});

Deno.test("expired entries make room before live ones do", async () => {
  using clock = fakeTime();
  const cache = new MemoryCache({ maxEntries: 2 });
  await cache.set("live", 1);
  await cache.set("short", 1, { ttl: 1 });
  clock.tick(1);
  await cache.set("new", 1);
  assert.deepEqual(await cache.getMany(["live", "new"]), [1, 1]);
});

Deno.test("entries that nobody reads are freed within a second of their end", async () => {
  const ttl = fc.option(fc.integer({ min: 1, max: 8 }), { nil: Infinity });
  const steps = fc.array(fc.tuple(fc.nat(30), ttl, fc.boolean()), { size: "large" });
  const property = fc.asyncProperty(steps, async (plan) => {
    using clock = fakeTime();
    const cache = new MemoryCache();
    const model = new Map();
    for (const [key, seconds, isDelete] of plan) {
      await (isDelete ? cache.delete(`${key}`) : cache.set(`${key}`, 1, { ttl: seconds * 1000 }));
      model.set(key, isDelete ? 0 : seconds);
    }
    for (let second = 1; second <= 8; second++) {
      clock.tick(1000);
      assert.equal(cache.size, [...model.values()].filter((end) => end > second).length);
    }
    assert.equal(clock.countTimers(), 0);
  });
  await fc.assert(property, { seed: 1 });
});

Deno.test("clone: false shares any value", async () => {
  const cache = new MemoryCache({ clone: false });
  const value = { run() {} };
  await cache.set("k", value);
  assert.equal(await cache.get("k"), value);
});

Deno.test("copies keep cycles and shared parts, and turn instances into plain data", async () => {
  const cache = new MemoryCache();
  const shared = times(60, () => 0).reduce((inner) => [inner, inner], []);
  const loop = { shared, error: new RangeError("x") };
  loop.self = loop;
  await cache.set("loop", loop);
  const copy = await cache.get("loop");
  assert.ok(copy !== loop && copy.self === copy && copy.shared[0] === copy.shared[1]);
  assert.ok(copy.error instanceof RangeError);

  class User {
    name = "Ada";
  }
  await cache.set("k", [new User(), Buffer.from("a")]);
  assert.deepEqual(await cache.get("k"), [{ name: "Ada" }, new Uint8Array([97])]);
});

Deno.test("maxBytes evicts by size, and refuses a value that could never fit", async () => {
  const cache = new MemoryCache({ maxBytes: 1 << 20 });
  for (let n = 0; n < 50; n++) await cache.set(`k${n}`, "x".repeat(100_000));
  assert.deepEqual([cache.size, await cache.has("k49")], [10, true]);
  await cache.set("k49", "—".repeat(400_000));
  assert.deepEqual([cache.size, (await cache.get("k49")).length], [3, 400_000]);
  await assert.rejects(cache.set("k49", new Uint8Array(2 << 20)), {
    code: "unstorable",
    message: /maxBytes is 1048576/,
  });
  await cache.delete("k49");
  for (let n = 0; n < 8; n++) await cache.set(`again${n}`, "x".repeat(100_000));
  assert.equal(cache.size, 10);
  assert.throws(() => new MemoryCache({ maxBytes: "64mb" }), /maxBytes must be an integer/);
});

Deno.test("a cache that is full by maxBytes takes within a factor of two of that", async () => {
  const script = fileURLToPath(new URL("testdata/sizes.ts", import.meta.url));
  const output = await run(Deno.execPath(), ["run", "--v8-flags=--expose-gc", script]);
  const ratios = Object.entries(JSON.parse(output));
  assert.equal(ratios.length, 9);
  assert.deepEqual(ratios.filter(([, ratio]) => !(ratio > 0.5 && ratio < 2)), []);
});

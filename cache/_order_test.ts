// One process's changes to a key take effect in the order of the calls.
import assert from "node:assert/strict";
import * as fc from "fast-check";
import { tempDir } from "../_tools/testing.ts";
import { bloomGuard, FileCache, MemoryCache, tagged, writeDelete, writeThrough } from "./mod.ts";
import { fakeTime, ownCache, settle } from "./testdata/helpers.ts";

/** A `writeThrough` whose `store` calls the test ends by hand. */
function heldWriter(below, options = {}) {
  const saves = [];
  const store = (key, value, { signal }) => {
    saves.push({ key, value, signal, ...Promise.withResolvers() });
    return saves.at(-1).promise;
  };
  return { saves, cache: writeThrough(below, { store, ...options }) };
}

Deno.test("writeThrough does not undo a change made while its store returns", async () => {
  const changes = [
    [(cache) => cache.delete("k"), undefined],
    [(cache) => cache.clear(), undefined],
    [(cache) => tagged(cache).deleteByTag("t"), undefined],
    [(cache) => tagged(cache).delete("k"), undefined],
  ];
  for (const makeStore of [() => new MemoryCache(), ownCache]) {
    for (const [change, expected] of changes) {
      const store = makeStore();
      const { cache, saves } = heldWriter(tagged(store));
      const writing = cache.set("k", "old", { tags: ["t"] });
      await change(cache);
      await settle();
      saves[0].resolve();
      assert.deepEqual([await writing, await cache.get("k")], [true, expected], `${change}`);
    }
  }
});

Deno.test("a change beneath a wrapper also wins over a writeThrough above it", async () => {
  const store = new MemoryCache();
  const { cache, saves } = heldWriter(Object.assign(Object.create(store), { has: () => false }));
  const writing = cache.set("k", "old");
  await store.delete("k");
  saves[0].resolve();
  await writing;
  assert.equal(await store.get("k"), undefined);
});

Deno.test("store may itself delete or set the key that it saves", async () => {
  const memory = new MemoryCache();
  const store = (key, value) => value === 1 ? memory.delete(key) : memory.set(key, "own");
  const cache = writeThrough(memory, { store });
  assert.deepEqual([await cache.set("k", 1), await cache.get("k")], [true, undefined]);
  assert.deepEqual([await cache.set("k", 2), await cache.get("k")], [true, "own"]);
});

Deno.test("store's own change doesn't wait behind a call that waits for store", async () => {
  const own = {
    delete: (below) => below.delete("k"),
    set: (below) => below.set("k", 7),
    increment: (below) => below.increment("k"),
    clear: (below) => below.clear(),
  };
  const queued = {
    increment: (cache) => cache.increment("k"),
    onlyIf: (cache) => cache.set("k", 2, { onlyIf: "absent" }),
    clear: (cache) => Promise.all([cache.increment("k"), cache.clear()]),
  };
  for (const [ownName, change] of Object.entries(own)) {
    for (const [queuedName, call] of Object.entries(queued)) {
      await using below = new MemoryCache();
      const cache = writeThrough(below, {
        store: () => Promise.resolve().then(() => change(below)),
      });
      let hasEnded = false;
      Promise.all([cache.set("k", 1), call(cache)]).then(() => hasEnded = true);
      await settle();
      assert.ok(hasEnded, `${ownName} behind ${queuedName}`);
    }
  }
});

Deno.test("calls that nobody awaits end as if each had been awaited", async () => {
  const call = fc.record({
    level: fc.nat(4),
    method: fc.constantFrom(
      "set",
      "set",
      "tag",
      "absent",
      "present",
      "delete",
      "increment",
      "clear",
      "untag",
    ),
    delay: fc.nat(3),
  });
  const run = async (store, calls, isAwaited) => {
    const slow = async (ticks) => {
      for (let tick = 0; tick < ticks * 7; tick++) await undefined;
    };
    const save = (_, value) => slow(calls[value / 100]?.delay ?? 0);
    const top = tagged(store);
    const filter = { test: () => true, add: () => slow(2) };
    const levels = [
      top,
      top,
      bloomGuard(top, { filter }),
      writeThrough(top, { store: save }),
      writeDelete(top, { store: save }),
    ];
    const results = [];
    for (const [index, { level, method }] of calls.entries()) {
      const [cache, value] = [levels[level], index * 100];
      const result = {
        set: () => cache.set("k", value),
        tag: () => cache.set("k", value, { tags: ["t"] }),
        absent: () => cache.set("k", value, { onlyIf: "absent" }),
        present: () => cache.set("k", value, { onlyIf: "present" }),
        increment: () => cache.increment("k"),
        delete: () => cache.delete("k").then(() => {}),
        clear: () => cache.clear(),
        untag: () => Promise.all(results).then(() => top.deleteByTag("t")),
      }[method]();
      results.push(result);
      // A tag is not the key, so its deletion is ordered only with the tagged `set` itself.
      if (isAwaited || method === "untag") await result;
    }
    return [await Promise.all(results), await store.get("k") && await top.get("k")].map((each) =>
      each ?? 0
    );
  };
  const matches = (makeStore) =>
    fc.asyncProperty(fc.array(call, { maxLength: 7 }), async (calls) => {
      assert.deepEqual(
        await run(makeStore(), calls, false),
        await run(new MemoryCache(), calls, true),
      );
    });
  await fc.assert(matches(() => new MemoryCache()), { seed: 1, numRuns: 1000 });
  await fc.assert(matches(ownCache), { seed: 2, numRuns: 300 });
  using dir = tempDir();
  const files = () => new FileCache({ dir: dir.path, prefix: crypto.randomUUID() });
  await fc.assert(matches(files), { seed: 3, numRuns: 15 });
});

Deno.test("close waits for a write whose store has begun", async () => {
  using dir = tempDir();
  const { cache, saves } = heldWriter(new FileCache({ dir: dir.path }));
  const writing = cache.set("k", 1);
  let isClosed = false;
  const closing = cache.close().then(() => isClosed = true);
  await settle();
  assert.equal(isClosed, false);
  saves[0].resolve();
  await closing;
  await using reopened = new FileCache({ dir: dir.path });
  assert.deepEqual([await reopened.get("k"), await writing], [1, true]);
});

Deno.test("store is given the signal, and a write aborted before its turn is dropped", async () => {
  const { cache, saves } = heldWriter(new MemoryCache());
  const caller = new AbortController();
  const writes = [1, 2].map((n) => cache.set("k", n, { signal: caller.signal }));
  const last = cache.set("k", 3);
  caller.abort();
  await Promise.all(writes.map((write) => assert.rejects(write, { name: "AbortError" })));
  saves[0].resolve();
  await settle();
  saves[1].resolve();
  await last;
  assert.deepEqual(saves.map(({ value, signal }) => [value, signal.aborted]), [[1, true], [
    3,
    false,
  ]]);
});

Deno.test("writeThrough's ttl applies where set gives none", async () => {
  using clock = fakeTime();
  const cache = writeThrough(new MemoryCache(), { store() {}, ttl: "1s" });
  await cache.set("default", 1);
  await cache.set("own", 1, { ttl: Infinity });
  clock.tick(999);
  assert.equal(await cache.has("default"), true);
  clock.tick(1);
  assert.deepEqual(await cache.getMany(["default", "own"]), [undefined, 1]);
  assert.throws(() => writeThrough(cache, { store() {}, ttl: 0 }), { code: "invalid_argument" });
});

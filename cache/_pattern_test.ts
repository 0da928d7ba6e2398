// Patterns as decorators: over wrappers, Proxies, subclasses and replaced methods.
import assert from "node:assert/strict";
import { recordingLogger, tempDir } from "../_tools/testing.ts";
import {
  FileCache,
  MemoryCache,
  randomExpire,
  singleflight,
  tagged,
  writeDelete,
  writeThrough,
} from "./mod.ts";
import { fakeTime, manualLoader, ownCache, settle } from "./testdata/helpers.ts";

const METHODS = Object.keys(ownCache());

/** Each puts `onCall(name, args)` before the methods of a cache, and gives what to use instead. */
const WRAPPERS = {
  object: (cache, onCall) =>
    Object.fromEntries(METHODS.map((name) => [name, spy(cache, name, onCall)])),
  "slow object": (cache, onCall) =>
    WRAPPERS.object(cache, (...call) => (onCall(...call), settle())),
  Proxy: (cache, onCall) =>
    new Proxy(cache, {
      get: (target, name) => name === "set" ? spy(target, name, onCall) : target[name],
    }),
  "Object.create": (cache, onCall) =>
    Object.assign(Object.create(cache), { set: spy(cache, "set", onCall) }),
  "replaced method": (cache, onCall) => Object.assign(cache, { set: spy(cache, "set", onCall) }),
};

function spy(cache, name, onCall) {
  const method = cache[name].bind(cache);
  return async (...args) => {
    await onCall(name, args);
    return await method(...args);
  };
}

for (const [kind, wrap] of Object.entries(WRAPPERS)) {
  Deno.test(`a wrapper sees each value with its TTL: ${kind}`, async () => {
    const sets = [];
    const wrapper = wrap(new MemoryCache(), (name, args) => name === "set" && sets.push(args));
    const cache = singleflight(randomExpire(wrapper, { offset: () => 5 }), { ttl: "2s" });
    await cache.set("a", 1, { ttl: "1s" });
    await cache.get("b", { load: () => 2 });
    assert.deepEqual(sets[0], ["a", 1, { ttl: 1005 }]);
    assert.deepEqual([sets.length, sets[1][1], sets[1][2].ttl], [2, 2, 2005]);
    assert.deepEqual(await wrapper.getMany(["a", "b"]), [1, 2]);
  });

  Deno.test(`a write at any level wins over a load in flight: ${kind}`, async () => {
    for (const write of [(c) => c.set("k", "v2"), (c) => c.delete("k"), (c) => c.clear()]) {
      for (const level of [0, 1, 2]) {
        const store = new MemoryCache();
        const wrapper = wrap(store, () => {});
        const { load, call } = manualLoader();
        const cache = singleflight(wrapper, { load });
        const reading = cache.get("k");
        const loading = await call(1);
        await write([store, wrapper, cache][level]);
        const during = cache.get("k", { load: () => "v2" });
        loading.resolve("v1");
        assert.deepEqual([await reading, await during, await store.get("k")], ["v1", "v2", "v2"]);
      }
    }
  });

  Deno.test(`the source is given only what was set, through a wrapper: ${kind}`, async () => {
    for (const writer of [writeThrough, writeDelete]) {
      const [saved, loaded] = [[], []];
      const below = writer(new MemoryCache(), { store: (key, value) => saved.push([key, value]) });
      const inner = singleflight(below, { load: (key) => void loaded.push(key) });
      const options = { load: (key) => key, lock: true, ttl: "1h", staleIfError: "1h" };
      const cache = tagged(singleflight(wrap(inner, () => {}), options));
      assert.equal(await cache.has("none"), false);
      assert.deepEqual([await cache.get("a"), await cache.get("a")], ["a", "a"]);
      await cache.set("b", 1, { ttl: "1h", tags: ["t"] });
      assert.deepEqual(saved, [["b", 1]]);
      assert.deepEqual([...new Set(loaded)], ["a"]);
      assert.equal(cache.stats().loads, 1);
    }
  });
}

Deno.test("a delete at the store wins over a result that a wrapper holds up", async () => {
  const store = new MemoryCache();
  const [sent, arrives] = [Promise.withResolvers(), Promise.withResolvers()];
  const holdUp = (name) => name === "set" && (sent.resolve(), arrives.promise);
  const reading = singleflight(WRAPPERS.object(store, holdUp), { load: () => "v1" }).get("k");
  await sent.promise;
  await store.delete("k");
  arrives.resolve();
  assert.deepEqual([await reading, await store.get("k")], ["v1", undefined]);
});

Deno.test("a subclass is called, and its delete wins even if it drops the options", async () => {
  const ttls = [];
  class Spy extends MemoryCache {
    override get(key) {
      return super.get(key);
    }
    override set(key, value, { ttl }) {
      ttls.push(ttl);
      return super.set(key, value, { ttl });
    }
  }
  const store = new Spy();
  const { load, call } = manualLoader();
  const cache = singleflight(store, { load, ttl: "1s" });
  const reading = cache.get("k");
  const loading = await call(1);
  await store.delete("k");
  loading.resolve("v1");
  await reading;
  assert.equal(await cache.get("k", { load: () => "v2" }), "v2");
  assert.deepEqual([ttls, await store.get("k")], [[1000], "v2"]);
});

Deno.test("a method that is replaced after the patterns were made is called", async () => {
  using clock = fakeTime();
  const store = new MemoryCache();
  const options = { load: (key) => key, ttl: 10, staleIfError: 10 };
  const cache = singleflight(randomExpire(store, { offset: () => 5 }), options);
  await cache.get("a");
  const calls = [];
  store.set = spy(store, "set", (_, [key, , { ttl }]) => calls.push([key, ttl]));
  await cache.get("b");
  assert.deepEqual(calls, [["b", 25]]);

  delete store.set;
  assert.deepEqual(await cache.getMany(["a", "b"]), ["a", "b"]);
  clock.tick(15);
  await cache.get("b");
  assert.equal(cache.stats().loads, 3);
});

Deno.test("each call reaches the method of its name in a wrapper", async () => {
  const called = new Set();
  const cache = randomExpire(WRAPPERS.object(new MemoryCache(), (name) => called.add(name)));
  const args = { getMany: [["k"]], set: ["k", 1], clear: [], close: [] };
  for (const name of METHODS) {
    called.clear();
    await cache[name](...args[name] ?? ["k"]);
    assert.ok(called.has(name), name);
  }
});

Deno.test("a pattern keeps what a wrapped pattern offers", async () => {
  const { load, call } = manualLoader();
  const cache = randomExpire(WRAPPERS.Proxy(tagged(singleflight(new MemoryCache())), () => {}));
  assert.equal(await cache.get("a", { load: () => 1, tags: ["t"] }), 1);
  assert.equal(cache.stats().loads, 1);
  await cache.deleteByTag("t");
  assert.equal(await cache.has("a"), false);

  const caller = new AbortController();
  const rejected = assert.rejects(cache.get("b", { load, signal: caller.signal }));
  const loading = await call(1);
  caller.abort();
  await rejected;
  assert.equal(loading.signal.aborted, true);
});

Deno.test("a store's own methods work through a Proxy", async () => {
  using dir = tempDir();
  await using files = new Proxy(new FileCache({ dir: dir.path }), {});
  await files.prune();
  const memory = new Proxy(new MemoryCache(), {});
  await memory.increment("n");
  assert.deepEqual([memory.size, memory.stats().size], [1, 1]);
});

/** Wrappers that pass on only the options which `Cache` documents. */
const DROPPING = {
  "at once": (cache) => dropping(cache, (call) => call()),
  "after a pause": (cache) => dropping(cache, (call) => settle().then(call)),
  "with a prefix": (cache) => dropping(cache, (call) => settle().then(call), "app:"),
};

function dropping(cache, when, prefix = "") {
  return Object.fromEntries(METHODS.map((name) => [name, (...args) => {
    const copies = structuredClone(args);
    if (typeof copies[0] === "string") copies[0] = prefix + copies[0];
    return when(() => cache[name](...copies));
  }]));
}

for (const [kind, wrap] of Object.entries(DROPPING)) {
  Deno.test(`our own records never reach the source: options dropped ${kind}`, async () => {
    const saved = [];
    const below = writeThrough(new MemoryCache(), {
      store: (key, value) => saved.push([key, value]),
    });
    const load = (key) => key === "miss" ? undefined : "loaded";
    const options = { load, lock: true, ttl: "1h", staleIfError: "1h", missTtl: "1h" };
    const cache = tagged(singleflight(wrap(below), options));
    await cache.get("a", { tags: ["t"] });
    await cache.get("miss");
    await cache.set("b", null, { ttl: "1h", tags: ["t"] });
    assert.deepEqual(saved, [[kind === "with a prefix" ? "app:b" : "b", null]]);
    assert.deepEqual([await cache.get("a"), await cache.get("b"), cache.stats().loads], [
      "loaded",
      null,
      2,
    ]);
  });
}

Deno.test("a value loaded above a wrapper that drops options at once is not saved", async () => {
  const below = writeThrough(new MemoryCache(), { store: () => assert.fail("saved") });
  const cache = singleflight(DROPPING["at once"](below), { load: () => 1 });
  assert.deepEqual([await cache.get("k"), await below.get("k")], [1, 1]);
});

Deno.test("what was stored through a wrapper reads the same through any pattern", async () => {
  using clock = fakeTime(["Date"]);
  for (const wrap of [(cache) => WRAPPERS.object(cache, () => {}), DROPPING["at once"]]) {
    for (const between of [(cache) => cache, randomExpire, (cache) => tagged(wrap(cache))]) {
      const store = new MemoryCache();
      const options = { ttl: 10, staleIfError: 100, missTtl: 50, logger: recordingLogger() };
      const stack = (below) => tagged(singleflight(below, options));
      const [wrapped, bare] = [stack(wrap(between(store))), stack(store)];
      for (const key of ["k", "n", "absent"]) await wrapped.get(key, { load: () => 1 });
      await wrapped.get("miss", { load: () => undefined });
      await wrapped.set("tagged", 1, { tags: ["t"] });
      const plain = randomExpire(store);
      assert.deepEqual(await plain.getMany(["k", "miss", "tagged"]), [1, undefined, 1]);
      assert.deepEqual([await bare.get("k"), await bare.has("miss")], [1, false]);
      assert.deepEqual(await Promise.all([plain.increment("n"), plain.increment("n")]), [2, 3]);
      assert.equal(await plain.set("miss", 2, { onlyIf: "present" }), false);
      await bare.deleteByTag("t");
      assert.equal(await bare.get("tagged", { load: () => 2 }), 2);

      clock.tick(10);
      const down = { load: () => Promise.reject(new Error("down")) };
      assert.deepEqual([await bare.get("k", down), await wrapped.get("k", down)], [1, 1]);
      assert.equal(await plain.set("absent", 2, { onlyIf: "absent" }), true);
      assert.equal(await plain.increment("n"), 1);
      await bare.get("k", { load: () => 2 });
      assert.deepEqual(await store.getMany(["k", "absent"]), [2, 2]);
    }
  }
});

Deno.test("a user's value that looks like an envelope comes back whole", async () => {
  const values = [{ $waggle: 1 }, { $waggle: 1, value: 2 }, { $waggle: 1, value: 2, tags: [] }];
  for (
    const store of [
      new MemoryCache(),
      ownCache(),
      WRAPPERS.object(tagged(new MemoryCache()), () => {}),
    ]
  ) {
    for (const [index, value] of values.entries()) {
      const cache = singleflight(store, { load: () => value });
      await cache.set("set", value);
      assert.deepEqual(await cache.getMany(["set", `${index}`]), [value, value]);
      assert.deepEqual(await cache.get(`${index}`), value);
    }
  }
});

import assert from "node:assert/strict";
import * as fc from "fast-check";
import {
  bloomGuard,
  MemoryCache,
  randomExpire,
  readThrough,
  singleflight,
  tagged,
  writeDelete,
  writeThrough,
} from "./mod.ts";
import { fakeTime, manualLoader, ownCache, settle } from "./testdata/helpers.ts";

const anyKey = { test: () => true, add() {} };
const LOADERS = [
  readThrough,
  singleflight,
  (cache, options) => bloomGuard(cache, { ...options, filter: anyKey }),
];
const STORES = [() => new MemoryCache(), ownCache];

function permutations(items) {
  if (items.length === 0) return [[]];
  return items.flatMap((item, index) =>
    permutations(items.toSpliced(index, 1)).map((rest) => [item, ...rest])
  );
}

/** Every order of a loader, a writer, `randomExpire` and `tagged`, over each store. */
function* everyStack(options) {
  for (const makeStore of STORES) {
    for (const loader of LOADERS) {
      for (const writer of [writeThrough, writeDelete]) {
        for (const order of permutations([0, 1, 2, 3])) {
          const source = manualLoader();
          const saved = [];
          const patterns = [
            (cache) => loader(cache, { ...options, load: source.load }),
            (cache) => writer(cache, { store: (_, value) => saved.push(value) }),
            (cache) => randomExpire(cache, { offset: () => 5 }),
            tagged,
          ];
          const store = makeStore();
          const cache = order.reduce((below, index) => patterns[index](below), store);
          yield { cache, store, source, saved };
        }
      }
    }
  }
}

Deno.test("a write wins over a load in flight in every stacking order", async () => {
  const writes = [(c) => c.set("k", "v2"), (c) => c.delete("k"), (c) => c.clear()];
  for (const options of [{}, { lock: true, ttl: "1h", staleIfError: "1h" }]) {
    for (const write of writes) {
      for (const { cache, source } of everyStack(options)) {
        const reading = cache.get("k");
        const loading = await source.call(1);
        await write(cache);
        const during = cache.get("k", { load: () => "v2" });
        loading.resolve("v1");
        assert.equal(await reading, "v1");
        assert.equal(await during, "v2");
        assert.equal(await cache.get("k", { load: () => "v2" }), "v2");
      }
    }
  }
});

Deno.test("in every order a loaded value is cached with its offset and is not saved", async () => {
  using clock = fakeTime(["Date"]);
  for (const { cache, store, saved } of everyStack({ ttl: 100 })) {
    assert.equal(await cache.get("k", { load: () => "v" }), "v");
    clock.tick(104);
    assert.equal(await store.get("k"), "v");
    clock.tick(1);
    assert.equal(await store.get("k"), undefined);
    assert.deepEqual(saved, []);
    assert.equal(cache.stats().loads, 1);
  }
});

Deno.test("in every order deleting a tag wins over a load of that tag", async () => {
  for (const { cache, source } of everyStack({})) {
    const reading = cache.get("k", { tags: ["t"] });
    const loading = await source.call(1);
    await cache.deleteByTag("t");
    const during = cache.get("k", { load: () => "v2" });
    loading.resolve("v1");
    await reading;
    assert.equal(await during, "v2");
    assert.equal(await cache.get("k", { load: () => "v2" }), "v2");
  }
});

Deno.test("a write through a pattern beside the loader wins too", async () => {
  for (const makeStore of STORES) {
    const store = makeStore();
    const { load, call } = manualLoader();
    const reading = singleflight(store, { load }).get("k");
    const loading = await call(1);
    await writeDelete(store, { store() {} }).set("k", "v2");
    loading.resolve("v1");
    await reading;
    assert.equal(await store.get("k"), undefined);
  }
});

Deno.test("a delete wins over a result that is already on its way to the store", async () => {
  for (const [method, fromElsewhere] of [["delete", false], ["clear", false], ["delete", true]]) {
    const own = ownCache();
    const [sent, arrives] = [Promise.withResolvers(), Promise.withResolvers()];
    const set = async (key, ...rest) => {
      if (key === "k") await (sent.resolve(), arrives.promise);
      return own.set(key, ...rest);
    };
    const cache = singleflight({ ...own, set }, { load: () => "v1", lock: fromElsewhere });
    const reading = cache.get("k");
    await sent.promise;
    const writer = fromElsewhere ? singleflight(own, { lock: true }) : cache;
    const deleting = method === "clear" ? writer.clear() : writer.delete("k");
    await settle();
    arrives.resolve();
    await Promise.all([reading, deleting]);
    assert.equal(await own.get("k"), undefined);
  }
});

Deno.test("however calls interleave, no get gives a value older than a finished write", async () => {
  const steps = fc.array(fc.constantFrom("get", "set"), { minLength: 3, maxLength: 10 });
  const choices = [fc.constantFrom(writeThrough, writeDelete), fc.constantFrom(...LOADERS)];
  const property = fc.asyncProperty(
    fc.scheduler(),
    steps,
    ...choices,
    async (s, plan, ...stack) => {
      const pause = () => s.schedule(Promise.resolve());
      const slow = Object.fromEntries(
        Object.entries(ownCache()).map(([name, method]) => [name, async (...args) => {
          await pause();
          return await s.schedule(method(...args));
        }]),
      );
      let [issued, database, finished] = [0, 0, 0];
      const store = (_, version) => pause().then(() => database = version).then(pause);
      const load = () => pause().then(() => s.schedule(Promise.resolve(database)));
      const cache = stack[1](stack[0](slow, { store }), { load });
      const run = async (step) => {
        await pause();
        const [floor, version] = [finished, step === "set" ? ++issued : 0];
        if (step === "get") return assert.ok(await cache.get("k") >= floor);
        await cache.set("k", version);
        finished = Math.max(finished, version);
      };
      await s.waitFor(Promise.all(plan.map(run)));
      assert.equal(await s.waitFor(cache.get("k")), database);
    },
  );
  await fc.assert(property, { seed: 1, numRuns: 400 });
});

Deno.test("stacked loaders are asked innermost first, and a filter guards them all", async () => {
  const asked = [];
  const source = (name, has) => (key) => (asked.push(name), key === has ? name : undefined);
  const inner = bloomGuard(new MemoryCache(), {
    load: source("inner", "a"),
    filter: { test: (key) => key !== "c", add() {} },
  });
  const cache = singleflight(inner, { load: source("outer", "b") });
  assert.deepEqual(await cache.getMany(["a", "b", "c"]), ["inner", "outer", undefined]);
  assert.deepEqual(asked, ["inner", "inner", "outer"]);
});

Deno.test("a user's own cache holds plain values, and envelopes only where needed", async () => {
  using clock = fakeTime(["Date"]);
  const own = ownCache();
  const load = (key) => key === "miss" ? undefined : 1;
  const cache = tagged(singleflight(own, { load, ttl: 10, staleIfError: 5, missTtl: 20 }));
  await cache.set("plain", { a: 1 });
  await cache.set("lookalike", { $waggle: 1, value: 2 });
  await cache.getMany(["kept", "miss"]);
  assert.deepEqual(await own.getMany(["plain", "kept", "miss"]), [
    { a: 1 },
    { $waggle: 1, value: 1, freshUntil: 1800000000010, expires: 1800000000015 },
    { $waggle: 1, expires: 1800000000020 },
  ]);
  assert.deepEqual(await cache.get("lookalike"), { $waggle: 1, value: 2 });
  assert.equal(await cache.has("miss"), false);
  assert.equal(await cache.set("miss", 5, { onlyIf: "present" }), false);
  assert.equal(await cache.set("miss", 5, { onlyIf: "absent", tags: ["t"] }), true);
  assert.equal(await cache.increment("miss"), 6);
  await cache.deleteByTag("t");
  assert.equal(await cache.increment("miss"), 1);
  clock.tick(10);
  assert.equal(await cache.increment("kept", 3), 3);
});

Deno.test("lock: true works over a user's own cache, and a write elsewhere breaks it", async () => {
  const own = ownCache();
  const { load, call, calls } = manualLoader();
  const [here, there] = [own, { ...own }].map((view) => singleflight(view, { load, lock: true }));
  const both = Promise.all([here.get("a"), there.get("a")]);
  await settle();
  calls[0].resolve("once");
  assert.deepEqual(await both, ["once", "once"]);

  const reading = here.get("b");
  const loading = await call(2);
  assert.match(await own.get("__waggle1__:lock:b"), /^[\w-]{36}$/);
  await there.delete("b");
  loading.resolve("v1");
  await reading;
  assert.equal(await own.get("b"), undefined);
});

Deno.test("a pattern refuses what is not a cache, and closes the cache beneath it", async () => {
  assert.throws(() => tagged(Promise.resolve(new MemoryCache())), /await it/);
  const store = new MemoryCache();
  await tagged(store).close();
  await assert.rejects(store.get("k"), { code: "closed" });
});

import assert from "node:assert/strict";
import { recordingLogger } from "../_tools/testing.ts";
import { MemoryCache, readThrough, singleflight, tagged } from "./mod.ts";
import { fakeTime, manualLoader, ownCache, settle, times } from "./testdata/helpers.ts";

function setUp(options = {}, store = new MemoryCache()) {
  const source = manualLoader();
  const logger = recordingLogger();
  const cache = singleflight(store, { load: source.load, logger, ...options });
  return { ...source, cache, store, logger };
}

Deno.test("Beego's read-through and singleflight examples", async () => {
  for (const pattern of [readThrough, singleflight]) {
    const store = new MemoryCache();
    const cache = pattern(store, { load: (key) => `hello, ${key}`, ttl: "1m" });
    assert.equal(await cache.get("Beego"), "hello, Beego");
    assert.equal(await store.get("Beego"), "hello, Beego");
  }
});

Deno.test("readThrough loads for each caller, singleflight once for each key", async () => {
  for (const [pattern, loads] of [[readThrough, 100], [singleflight, 50]]) {
    const cache = pattern(new MemoryCache(), { load: () => 0 });
    await Promise.all(times(100, (n) => cache.get(`k${n % 50}`)));
    assert.equal(await cache.get("k1"), 0);
    const sharedLoads = 100 - loads;
    const expected = { hits: 1, misses: 100, loads, sharedLoads, staleAnswers: 0, errors: 0 };
    assert.deepEqual(cache.stats(), expected);
  }
});

Deno.test("each waiter gets a copy of its own, unless clone is off", async () => {
  for (const store of [new MemoryCache(), ownCache(), new MemoryCache({ clone: false })]) {
    const loaded = { list: [1] };
    const cache = singleflight(store, { load: () => loaded });
    const [first, second] = await Promise.all([cache.get("k"), cache.get("k")]);
    first.list.push(2);
    const isShared = first === loaded;
    assert.equal(isShared, await store.get("k") === loaded);
    assert.deepEqual(second.list, isShared ? [1, 2] : [1]);
  }
});

Deno.test("a failure reaches every waiter and is not cached", async () => {
  const { cache, call } = setUp({ missTtl: "1h", lock: true });
  const results = Promise.allSettled(times(3, () => cache.get("k")));
  const error = new Error("down");
  (await call(1)).reject(error);
  for (const { reason } of await results) assert.equal(reason, error);
  assert.equal(await cache.get("k", { load: () => 1 }), 1);
  assert.equal(cache.stats().errors, 1);
});

Deno.test("one waiter's abort leaves the others waiting", async () => {
  const { cache, call } = setUp();
  const starter = new AbortController();
  const [left, stayed] = [cache.get("k", { signal: starter.signal }), cache.get("k")];
  const loading = await call(1);
  starter.abort("bored");
  await assert.rejects(left, (reason) => reason === "bored");
  assert.equal(loading.signal.aborted, false);
  loading.resolve(1);
  assert.equal(await stayed, 1);
});

Deno.test("the load is aborted when all have left, and the next caller starts anew", async () => {
  const { cache, call } = setUp({ lock: true });
  const controllers = times(2, () => new AbortController());
  const results = Promise.allSettled(controllers.map(({ signal }) => cache.get("k", { signal })));
  const loading = await call(1);
  for (const controller of controllers) controller.abort();
  assert.equal(loading.signal.aborted, true);
  const next = cache.get("k");
  loading.resolve("abandoned");
  (await call(2)).resolve("fresh");
  assert.equal(await next, "fresh");
  assert.deepEqual((await results).map(({ reason }) => reason.name), ["AbortError", "AbortError"]);
  assert.equal(cache.stats().errors, 0);
});

Deno.test("a load past its timeout fails, even if it ignores the signal", async () => {
  using clock = fakeTime();
  const { cache, call, store } = setUp({ timeout: "1s" });
  const rejected = assert.rejects(cache.get("k"), { name: "CacheError", code: "timeout" });
  const loading = await call(1);
  clock.tick(1000);
  await rejected;
  assert.equal(loading.signal.aborted, true);
  loading.resolve("late");
  await settle();
  assert.equal(await store.has("k"), false);
});

Deno.test("a timeout also ends the wait for a lock whose holder hangs", async () => {
  using clock = fakeTime();
  const holder = setUp({ lock: true });
  const held = holder.cache.get("k");
  const loading = await holder.call(1);
  const waiter = setUp({ lock: true, timeout: "1s" }, holder.store);
  const rejected = assert.rejects(waiter.cache.get("k"), { code: "timeout" });
  await clock.tickAsync(4300);
  await rejected;
  loading.resolve(1);
  assert.deepEqual([await held, waiter.calls], [1, []]);
});

Deno.test("closing aborts the loads in flight", async () => {
  const { cache, call } = setUp();
  const rejected = assert.rejects(cache.get("k"), { code: "closed" });
  const loading = await call(1);
  await cache.close();
  await rejected;
  assert.equal(loading.signal.aborted, true);
});

Deno.test("getMany loads its misses, and has loads nothing", async () => {
  const cache = singleflight(new MemoryCache(), { load: (key) => key.toUpperCase() });
  await cache.set("a", "cached");
  assert.equal(await cache.has("b"), false);
  assert.deepEqual(await cache.getMany(["b", "a", "b", "c"]), ["B", "cached", "B", "C"]);
  assert.equal(cache.stats().loads, 2);
});

Deno.test("a call may bring its own loader and TTL", async () => {
  using clock = fakeTime();
  const cache = singleflight(new MemoryCache(), { ttl: 50 });
  assert.equal(await cache.get("a"), undefined);
  assert.equal(await cache.get("a", { load: () => 1, ttl: 10 }), 1);
  assert.equal(await cache.get("b", { load: () => 2 }), 2);
  clock.tick(10);
  assert.deepEqual(await cache.getMany(["a", "b"]), [undefined, 2]);
  clock.tick(40);
  assert.equal(await cache.get("b"), undefined);
});

Deno.test("a slow read that missed does not repeat a load that ended meanwhile", async () => {
  const own = ownCache();
  const slowReply = Promise.withResolvers();
  let reads = 0;
  const get = (key) => ++reads === 2 ? slowReply.promise : own.get(key);
  const cache = singleflight({ ...own, get }, { load: () => 1 });
  const [quick, slow] = [cache.get("k"), cache.get("k")];
  await quick;
  slowReply.resolve(undefined);
  assert.equal(await slow, 1);
  assert.equal(cache.stats().loads, 1);
});

for (const [name, makeStore] of [["memory", () => new MemoryCache()], ["own cache", ownCache]]) {
  Deno.test(`staleWhileRevalidate answers at once and refreshes once: ${name}`, async () => {
    using clock = fakeTime();
    const { cache, calls, logger } = setUp({ ttl: 100, staleWhileRevalidate: 50 }, makeStore());
    await cache.set("k", "old", { ttl: 100 });
    clock.tick(100);
    assert.deepEqual(await Promise.all(times(3, () => cache.get("k"))), ["old", "old", "old"]);
    await settle();
    assert.equal(calls.length, 1);
    calls[0].reject(new Error("source\ndown"));
    await settle();
    assert.deepEqual(logger.lines, ['warn: cache: refreshing "k" failed: source\\ndown']);

    assert.equal(await cache.get("k"), "old");
    await settle();
    calls[1].resolve("new");
    await settle();
    assert.equal(await cache.get("k"), "new");
    assert.equal(cache.stats().staleAnswers, 4);
    clock.tick(150);
    assert.equal(await cache.get("k", { load: () => "waited" }), "waited");
  });

  Deno.test(`staleIfError serves the old value while the source fails: ${name}`, async () => {
    using clock = fakeTime();
    const load = () => Promise.reject(new Error("down"));
    const { cache, logger } = setUp({ load, ttl: 100, staleIfError: 50 }, makeStore());
    await cache.getMany(["k", "deleted", "gone"], { load: () => "old" });
    clock.tick(149);
    assert.equal(await cache.get("k"), "old");
    assert.match(logger.lines[0], /old value is served: down/);
    await cache.delete("deleted");
    await assert.rejects(cache.get("deleted"), /down/);
    assert.equal(await cache.get("gone", { load: () => undefined }), undefined);
    await assert.rejects(cache.get("gone"), /down/);
    clock.tick(1);
    await assert.rejects(cache.get("k"), /down/);
  });

  Deno.test(`missTtl remembers that the loader found nothing: ${name}`, async () => {
    using clock = fakeTime();
    for (const [missTtl, loads] of [[100, [1, 1, 2]], [undefined, [1, 2, 3]]]) {
      const cache = singleflight(makeStore(), { load: () => undefined, missTtl });
      for (const [step, wait] of [99, 1, 0].entries()) {
        assert.equal(await cache.get("k"), undefined);
        assert.equal(cache.stats().loads, loads[step]);
        clock.tick(wait);
      }
      await cache.set("k", 1);
      assert.equal(await cache.get("k"), 1);
    }
  });
}

Deno.test("a refreshed value keeps its tags", async () => {
  using clock = fakeTime();
  const options = { load: () => "new", ttl: 10, staleWhileRevalidate: 10 };
  const cache = tagged(singleflight(new MemoryCache(), options));
  await cache.set("k", "old", { ttl: 10, tags: ["t"] });
  clock.tick(10);
  await cache.get("k");
  await settle();
  assert.equal(await cache.has("k"), true);
  await cache.deleteByTag("t");
  assert.equal(await cache.has("k"), false);
});

Deno.test("a loaded value that can't be stored is logged and still returned", async () => {
  const { cache, logger } = setUp({ load: () => ({ run: Math.abs }) });
  assert.equal((await cache.get("k")).run, Math.abs);
  assert.match(logger.lines[0], /"k" is not cached: Can't store value\.run/);
});

Deno.test("bad options are refused when the pattern is made", () => {
  const bad = [{ load: 1 }, { ttl: 0 }, { missTtl: "x" }, { staleIfError: -1 }, () => 1, null];
  for (const options of bad) {
    assert.throws(() => singleflight(new MemoryCache(), options), { code: "invalid_argument" });
  }
});

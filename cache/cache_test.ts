// The contract that every store keeps, alone and beneath the patterns.
import assert from "node:assert/strict";
import { setTimeout as delay } from "node:timers/promises";
import { eventually } from "../_tools/programs.ts";
import { singleflight, tagged } from "./mod.ts";
import { testEachStore } from "./testdata/backends.ts";
import { fakeTime, manualLoader, times } from "./testdata/helpers.ts";

testEachStore("contract", {
  async "undefined is the only miss"(open) {
    const cache = await open();
    for (const value of [0, false, "", null, -0, NaN, 1.5, -7, 2 ** 53, "12"]) {
      assert.equal(await cache.set("k", value), true);
      assert.equal(await cache.get("k"), value);
      assert.equal(await cache.has("k"), true);
    }
    assert.deepEqual(await cache.getMany(["no", "k", "k"]), [undefined, "12", "12"]);
    assert.deepEqual(await cache.getMany([]), []);
    assert.equal(await cache.delete("k"), true);
    assert.equal(await cache.delete("k"), false);
    assert.equal(await cache.has("k"), false);
  },

  async "many keys are read at once"(open) {
    const cache = await open();
    for (const n of [0, 199, 200, 400]) await cache.set(`k${n}`, n);
    const values = await cache.getMany(times(401, (n) => `k${n}`));
    assert.deepEqual(values, times(401, (n) => [0, 199, 200, 400].includes(n) ? n : undefined));
  },

  async "rich values come back intact"(open) {
    const cache = await open();
    const value = {
      date: new Date(5),
      big: -(2n ** 70n),
      map: new Map([[{ id: 1 }, new Set([1n, "x"])]]),
      bytes: new Uint8Array([9, 0, 255, 1]).subarray(1),
      list: [undefined, Infinity, { $w: ["bigint", "1"] }, "\ud800"],
      own: JSON.parse('{"__proto__": {"a": 1}}'),
    };
    for (const each of [value, ...Object.values(value), [/a+/gi, new Float64Array([0.5])]]) {
      await cache.set("k", each);
      assert.deepEqual(await cache.get("k"), each);
    }
  },

  async "what can't be stored fails in set, names the field and keeps the old value"(open) {
    const cache = await open();
    await cache.set("k", "old");
    const deep = times(5000, () => 0).reduce((inner) => ({ inner }), {});
    const cases = [
      [{ user: { hooks: [1, () => {}] } }, /value\.user\.hooks\[1\]: it is a function/],
      [{ "a b": new Map([["id", Symbol()]]) }, /value\["a b"\]\.id: it is a symbol/],
      [{ later: Promise.resolve() }, /value\.later: it is an instance of Promise/],
      [{ home: new URL("file:///") }, /value\.home: it is an instance of URL/],
      [deep, /nested more than 500 levels/],
      [undefined, /undefined/],
    ];
    for (const [value, message] of cases) {
      await assert.rejects(cache.set("k", value), { code: "unstorable", message });
    }
    assert.equal(await cache.get("k"), "old");
  },

  async "changing an object never changes the cache"(open) {
    const cache = await open();
    const make = () => ({ list: [{ n: 1 }], at: new Date(1), map: new Map([["k", { n: 1 }]]) });
    const spoil = (value) => value.list[0].n = value.map.get("k").n = value.at.setTime(2);
    const original = make();
    const writing = cache.set("k", original);
    spoil(original);
    await writing;
    spoil(await cache.get("k"));
    spoil((await cache.getMany(["k"]))[0]);
    assert.deepEqual(await cache.get("k"), make());
  },

  async "a TTL ends, and none means for ever"(open, { local }) {
    const cache = await open();
    using clock = local ? fakeTime(["Date"]) : undefined;
    await cache.set("ever", 1, { ttl: 1 });
    await cache.set("ever", 1);
    await cache.set("infinite", 1, { ttl: Infinity });
    await cache.set("huge", 1, { ttl: 9e14 });
    await cache.set("short", 1, { ttl: 29.5 });
    if (clock) {
      clock.tick(29);
      assert.equal(await cache.get("short"), 1);
      clock.tick(1);
    } else await delay(35);
    const values = await cache.getMany(["ever", "infinite", "huge", "short"]);
    assert.deepEqual(values, [1, 1, 1, undefined]);
    assert.equal(await cache.set("short", 2, { onlyIf: "present" }), false);
    assert.equal(await cache.delete("short"), false);
  },

  async "bad arguments are refused"(open) {
    const cache = await open();
    const invalid = { name: "CacheError", code: "invalid_argument" };
    for (const ttl of [0, -1, NaN, "soon", "0s", null]) {
      await assert.rejects(cache.set("k", 1, { ttl }), invalid);
      await assert.rejects(cache.increment("k", 1, { ttl }), invalid);
    }
    await assert.rejects(cache.set("k", 1, 60_000), invalid);
    await assert.rejects(cache.set("k", 1, { onlyIf: "new" }), invalid);
    await assert.rejects(cache.increment("k", 0.5), invalid);
    await assert.rejects(cache.get(1), invalid);
    await assert.rejects(cache.getMany("k"), invalid);
    await assert.rejects(cache.set("k", 1, { signal: AbortSignal.abort() }), {
      name: "AbortError",
    });
    assert.equal(await cache.has("k"), false);
    await cache.close();
    await assert.rejects(cache.get("k"), { code: "closed" });
  },

  async "onlyIf has one winner"(open) {
    const cache = await open();
    assert.equal(await cache.set("k", "x", { onlyIf: "present" }), false);
    const won = await Promise.all(times(20, (n) => cache.set("k", n, { onlyIf: "absent" })));
    assert.equal(won.filter(Boolean).length, 1);
    assert.equal(await cache.get("k"), won.indexOf(true));
    assert.equal(await cache.set("k", "y", { onlyIf: "present" }), true);
    assert.equal(await cache.get("k"), "y");
  },

  async "a read sees a write that was begun before it"(open) {
    const cache = await open();
    assert.deepEqual(await Promise.all([cache.set("k", 1), cache.get("k")]), [true, 1]);
    assert.deepEqual(await Promise.all([cache.delete("k"), cache.has("k")]), [true, false]);
  },

  async "counters are atomic and exact"(open) {
    const cache = await open();
    const sums = await Promise.all(times(30, () => cache.increment("n")));
    assert.deepEqual(sums.toSorted((a, b) => a - b), times(30, (n) => n + 1));
    assert.equal(await cache.get("n"), 30);
    assert.equal(await cache.decrement("n", 40), -10);
    assert.equal(await cache.get("n"), -10);
    assert.equal(await cache.decrement("zero", 0), 0);
    await cache.set("n", Number.MAX_SAFE_INTEGER - 1);
    assert.equal(await cache.increment("n"), Number.MAX_SAFE_INTEGER);
    for (const value of [Number.MAX_SAFE_INTEGER, "1", 1.5, null, {}]) {
      await cache.set("n", value);
      await assert.rejects(cache.increment("n"), { code: "not_a_counter" });
      assert.deepEqual(await cache.get("n"), value);
    }
  },

  async "a counter keeps its TTL"(open) {
    const cache = await open();
    await cache.increment("ever");
    await cache.increment("ever", 1, { ttl: 1 });
    await cache.increment("n", 10, { ttl: 100 });
    await eventually(async () => await cache.increment("n", 1, { ttl: "1h" }) === 1);
    assert.equal(await cache.get("ever"), 2);
  },

  async "any string is a key"(open) {
    const cache = await open();
    const long = "x".repeat(100_000);
    const keys = ["", "%", "../x", "/", ".", "a", "A", "{a}", "%7Ba%7D", "a}:lock", "*", "\0", "\n"]
      .concat("\ud800", "\ud801", "\ufffd", "😀", "__proto__", "€".repeat(256), long, `${long}y`);
    await Promise.all(keys.map((key, index) => cache.set(key, index)));
    assert.deepEqual(await cache.getMany(keys), keys.map((_, index) => index));
    await cache.clear();
    assert.deepEqual(await cache.getMany(keys), keys.map(() => undefined));
  },

  async "clear removes only its own prefix"(open) {
    const prefixes = ["a", "ab", "a*", "a:b", "a:{b", "[a]", "?", "\\", ""];
    const caches = await Promise.all(prefixes.map((prefix) => open({ prefix })));
    for (const cache of caches) await cache.set("b:k", 1);
    for (const [cleared, cache] of caches.entries()) {
      await cache.clear();
      const left = await Promise.all(caches.map((each) => each.has("b:k")));
      assert.deepEqual(left, caches.map((_, index) => index > cleared));
    }
  },

  async "tags remove their entries and no others"(open) {
    const cache = tagged(await open());
    await cache.set("both", 1, { tags: ["a", "b"] });
    await cache.set("count", 5, { tags: ["a"] });
    await cache.set("other", 2, { tags: ["b"] });
    assert.equal(await cache.increment("count"), 6);
    await cache.deleteByTag("a");
    assert.equal(await cache.increment("count"), 1);
    assert.equal(await cache.set("both", 3, { onlyIf: "absent", tags: ["a"] }), true);
    assert.deepEqual(await cache.getMany(["both", "other"]), [3, 2]);
    await cache.deleteByTag("b");
    assert.deepEqual(await cache.getMany(["both", "other"]), [3, undefined]);
  },

  async "changes take effect in the order of the calls"(open) {
    const cache = tagged(await open());
    const calls = [cache.set("k", 1, { tags: ["t"] }), cache.set("k", 2), cache.increment("k")];
    calls.push(cache.set("gone", 1, { tags: ["t"] }), cache.deleteByTag("t"));
    calls.push(cache.set("kept", 1, { tags: ["t"] }));
    await Promise.all(calls);
    assert.deepEqual(await cache.getMany(["k", "gone", "kept"]), [3, undefined, 1]);
    await Promise.all([cache.set("gone", 1, { tags: ["u"] }), cache.clear(), cache.set("k", 4)]);
    assert.deepEqual(await cache.getMany(["k", "gone"]), [4, undefined]);
  },

  async "a tag deleted before the loader chose it wins over the load"(open, { backend }) {
    const store = await open();
    const elsewhere = tagged(backend === "memory" ? store : await open());
    const load = async (key, { setTags }) => {
      if (key === "raced") await elsewhere.deleteByTag("t");
      setTags(["t"]);
      return 1;
    };
    const cache = singleflight(store, { load });
    assert.deepEqual([await cache.get("raced"), await cache.get("later")], [1, 1]);
    assert.deepEqual(await elsewhere.getMany(["raced", "later"]), [undefined, 1]);
  },

  async "stale entries and remembered misses are absent to the store"(open) {
    const store = await open();
    const load = (key) => key.startsWith("stale") ? 7 : undefined;
    const cache = singleflight(store, { load, ttl: 5, staleIfError: "1h", missTtl: "1h" });
    await cache.getMany(["stale1", "stale2", "miss1", "miss2"]);
    await delay(10);
    for (const kind of ["stale", "miss"]) {
      assert.equal(await store.get(`${kind}1`), undefined);
      assert.equal(await store.set(`${kind}1`, 1, { onlyIf: "present" }), false);
      assert.equal(await store.set(`${kind}1`, 1, { onlyIf: "absent" }), true);
      assert.equal(await store.increment(`${kind}2`), 1);
    }
  },

  async "a write wins over a load in flight"(open, { backend }) {
    const store = await open();
    // A second instance shares nothing with the first but the backend, like another process.
    const elsewhere = backend === "memory" ? store : await open();
    const writes = [
      [(cache) => cache.set("k", "v2"), "v2"],
      [(cache) => cache.increment("k"), 1],
      [(cache) => cache.set("k", "v2", { onlyIf: "present" }), undefined],
      [(cache) => cache.delete("k"), undefined],
      [(cache) => cache.clear(), undefined],
    ];
    for (const [lock, writer] of [[false, store], [true, elsewhere]]) {
      for (const [write, expected] of writes) {
        await store.delete("k");
        const { load, call } = manualLoader();
        const reading = singleflight(store, { load, lock }).get("k");
        const loading = await call(1);
        await write(writer);
        loading.resolve("v1");
        await reading;
        assert.equal(await store.get("k"), expected, `${write}, lock: ${lock}`);
      }
    }
  },
});

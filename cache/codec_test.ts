import assert from "node:assert/strict";
import * as fc from "fast-check";
import { recordingLogger } from "../_tools/testing.ts";
import { DenoKvCache, MemoryCache, tagged } from "./mod.ts";

const KEY = ["waggle:cache", "=waggle", "=k"];

async function setUp(options) {
  const kv = await Deno.openKv(":memory:");
  const logger = recordingLogger();
  return {
    logger,
    cache: new DenoKvCache({ kv, logger, ...options }),
    stored: async () => (await kv.get(KEY)).value.entry,
    store: (entry) => kv.set(KEY, { version: 1, entry }),
    [Symbol.dispose]: () => kv.close(),
  };
}

Deno.test("values are stored as this text, for ever", async () => {
  using db = await setUp();
  const { cache, stored, store } = db;
  const pinned = [
    [-42, "w1n\n-42"],
    [1.5, "w1v\n1.5"],
    [{ a: ["é\n", null, true] }, 'w1v\n{"a":["é\\n",null,true]}'],
    [[undefined, -0], 'w1v\n[{"$w":["undefined"]},{"$w":["number","-0"]}]'],
    [NaN, 'w1v\n{"$w":["number","NaN"]}'],
    [10n, 'w1v\n{"$w":["bigint","10"]}'],
    [new Date(5), 'w1v\n{"$w":["Date",5]}'],
    [new Map([[1, new Set(["a"])]]), 'w1v\n{"$w":["Map",[[1,{"$w":["Set",["a"]]}]]]}'],
    [/a/g, 'w1v\n{"$w":["RegExp",["a","g"]]}'],
    [new Uint8Array([1, 255]), 'w1v\n{"$w":["Uint8Array","Af8="]}'],
    [new Int16Array([1]), 'w1v\n{"$w":["Int16Array","AQA="]}'],
    [new ArrayBuffer(1), 'w1v\n{"$w":["ArrayBuffer","AA=="]}'],
    [{ $w: 1 }, 'w1v\n{"$w":["Object",[["$w",1]]]}'],
  ];
  for (const [value, text] of pinned) {
    await store(text);
    assert.deepEqual(await cache.get("k"), value);
    await cache.delete("k");
    await cache.set("k", value);
    assert.equal(await stored(), text);
  }
});

Deno.test("any data comes back equal, from the codec and from memory", async () => {
  using db = await setUp();
  const data = fc.anything({
    key: fc.oneof(fc.string(), fc.constantFrom("$w", "__proto__", "toJSON", '"$w":')),
    maxDepth: 3,
    withBigInt: true,
    withDate: true,
    withMap: true,
    withSet: true,
    withTypedArray: true,
    withUnicodeString: true,
  });
  const property = fc.asyncProperty(data, async (value) => {
    for (const cache of [db.cache, new MemoryCache()]) {
      await cache.set("k", [value]);
      assert.deepEqual(await cache.get("k"), [value]);
    }
  });
  await fc.assert(property, { seed: 1, numRuns: 300 });
});

Deno.test("no stored text makes a read fail", async () => {
  using db = await setUp();
  const mark = fc.constantFrom("Map", "Set", "Date", "bigint", "Object", "Int32Array", "RegExp");
  const payload = fc.oneof(
    fc.string(),
    fc.tuple(mark, fc.jsonValue()).map((parts) => JSON.stringify({ $w: parts })),
  );
  const head = fc.constantFrom("w1v\n", "w1n\n", "w1v{", 'w1v{"tags":1}\n', "w2v\n", "w1", "");
  const property = fc.asyncProperty(head, payload, async (...parts) => {
    await db.store(parts.join(""));
    const logged = db.logger.lines.length;
    const isMiss = await db.cache.get("k") === undefined;
    assert.equal(db.logger.lines.length - logged, isMiss ? 1 : 0);
  });
  await fc.assert(property, { seed: 1, numRuns: 300 });
});

Deno.test("the default codec names a circular reference", async () => {
  using db = await setUp();
  const loop = { list: [] };
  loop.list.push(loop);
  await assert.rejects(db.cache.set("k", loop), /value\.list\[0\]: it is a circular reference/);
});

Deno.test("the codec can be replaced, and counters and tags still work", async () => {
  const codec = { encode: (url) => url.href.toString(), decode: (text) => new URL(text) };
  using db = await setUp({ codec });
  await db.cache.set("k", new URL("file:///a"));
  assert.equal(await db.stored(), "w1v\nfile:///a");
  assert.equal((await db.cache.get("k")).pathname, "/a");
  await assert.rejects(db.cache.set("k", {}), { code: "unstorable" });
  await db.cache.set("n", 4);
  assert.equal(await db.cache.increment("n"), 5);
  const links = tagged(db.cache);
  await links.set("k", new URL("file:///b"), { tags: ["t"] });
  assert.equal((await links.get("k")).pathname, "/b");
  await links.deleteByTag("t");
  assert.equal(await links.get("k"), undefined);
});

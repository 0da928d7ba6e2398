import assert from "node:assert/strict";
import { recordingLogger } from "../_tools/testing.ts";
import { DenoKvCache, singleflight } from "./mod.ts";
import { fakeTime, times } from "./testdata/helpers.ts";

Deno.test("DenoKvCache stores these keys and rows", async () => {
  using kv = await Deno.openKv(":memory:");
  using _clock = fakeTime(["Date"]);
  const cache = new DenoKvCache({ kv, prefix: "app" });
  await cache.set("a", "x", { ttl: 60_000 });
  await cache.set("\ud800", 1);
  const rows = await Array.fromAsync(kv.list({ prefix: [] }), ({ key, value }) => [key, value]);
  assert.deepEqual(rows, [
    [
      ["waggle:cache", "=app", "#205022e3428b7c8276cf247b36e4e512db5651e5cb3472c253d9ee893a8ac750"],
      { version: 1, entry: "w1n\n1" },
    ],
    [["waggle:cache", "=app", "=a"], { version: 1, entry: 'w1v\n"x"', expires: 1800000060000 }],
  ]);
  await cache.clear();
  for (const length of [256, 257]) await cache.set("k".repeat(length), 1);
  const names = await Array.fromAsync(kv.list({ prefix: [] }), ({ key }) => key[2]);
  assert.deepEqual(names, [
    "#2dad531e6f749628215c003e60f9dd1e4b7413cd18e42f6c582120335ee61352",
    `=${"k".repeat(256)}`,
  ]);
});

Deno.test("a value over KV's limit is refused, and a foreign row is a logged miss", async () => {
  using kv = await Deno.openKv(":memory:");
  const logger = recordingLogger();
  const cache = new DenoKvCache({ kv, logger });
  await assert.rejects(cache.set("k", "x".repeat(70_000)), {
    code: "unstorable",
    message: /64 KiB/,
  });
  await kv.set(["waggle:cache", "=waggle", "=k"], { version: 2 });
  assert.equal(await singleflight(cache, { load: () => 1 }).get("k"), 1);
  assert.equal(await cache.get("k"), 1);
  assert.equal(logger.lines.length, 1);
});

Deno.test("clear takes any number of keys, and a closed database rejects", async () => {
  const kv = await Deno.openKv(":memory:");
  const cache = new DenoKvCache({ kv });
  await Promise.all(times(1200, (n) => cache.set(`${n}`, n)));
  await cache.clear();
  assert.deepEqual(await Array.fromAsync(kv.list({ prefix: [] })), []);
  kv.close();
  await assert.rejects(cache.get("k"), { code: "unavailable" });
});

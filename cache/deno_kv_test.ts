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

/** The database, with `before()` awaited ahead of each read and commit. */
function behind(kv, before) {
  return {
    get: async (key) => (await before("get"), kv.get(key)),
    async *list(selector) {
      await before("list");
      yield* kv.list(selector);
    },
    atomic() {
      const operation = kv.atomic();
      const commit = operation.commit.bind(operation);
      return Object.assign(operation, { commit: async () => (await before("commit"), commit()) });
    },
  };
}

Deno.test("while KV does not answer, every call rejects within one timeout", async () => {
  using kv = await Deno.openKv(":memory:");
  let isDown = true;
  const cache = new DenoKvCache({ kv: behind(kv, () => isDown && new Promise(() => {})) });
  {
    using clock = fakeTime();
    const calls = times(
      300,
      (n) => [cache.set(`${n % 150}`, 1), cache.increment("n"), cache.get("n")],
    );
    const results = Promise.allSettled([...calls.flat(), cache.clear(), cache.delete("k")]);
    await clock.tickAsync(2000);
    assert.deepEqual([...new Set((await results).map(({ reason }) => reason?.code))], ["timeout"]);
  }
  isDown = false;
  assert.equal(await cache.increment("n"), 1);
});

Deno.test("changes that wait for the same key are one commit, and each has its own result", async () => {
  using kv = await Deno.openKv(":memory:");
  const requests = [];
  const cache = new DenoKvCache({ kv: behind(kv, (kind) => requests.push(kind)), timeout: "20s" });
  assert.deepEqual(
    await Promise.all(times(50, () => cache.increment("n"))),
    times(50, (n) => n + 1),
  );
  assert.deepEqual(requests, ["get", "commit", "get", "commit"]);
  const mixed = [
    cache.set("n", "a"),
    cache.increment("n"),
    cache.delete("n"),
    cache.set("n", "x".repeat(65_530)),
  ];
  const results = (await Promise.allSettled(mixed)).map(({ value, reason }) =>
    value ?? reason.code
  );
  assert.deepEqual(results, [true, "not_a_counter", true, "unstorable"]);
});

Deno.test("the limit is 64 KiB of UTF-8, and text beyond KV's own is stored as bytes", async () => {
  using kv = await Deno.openKv(":memory:");
  const cache = new DenoKvCache({ kv, timeout: "20s" });
  for (const text of ["蜂".repeat(32_000), "é".repeat(65_000), `${"x".repeat(65_000)}—`]) {
    await cache.set("k", text);
    assert.equal(await cache.get("k"), text);
  }
  const entry = new TextEncoder().encode(`w1v\n"${"x".repeat(65_000)}—"`);
  assert.deepEqual((await kv.get(["waggle:cache", "=waggle", "=k"])).value, { version: 2, entry });
  await assert.rejects(cache.set("k", "蜂".repeat(33_000)), { code: "unstorable" });
});

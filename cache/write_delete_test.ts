import assert from "node:assert/strict";
import { recordingLogger } from "../_tools/testing.ts";
import { MemoryCache, writeDelete } from "./mod.ts";
import { fakeTime, ownCache } from "./testdata/helpers.ts";

Deno.test("writeDelete saves, deletes, and deletes again", async () => {
  using clock = fakeTime();
  const memory = new MemoryCache();
  const saved = [];
  const cache = writeDelete(memory, {
    store: (key, value) => saved.push([key, value]),
    again: "1s",
  });
  await memory.set("k", "old");
  assert.equal(await cache.set("k", "new"), true);
  assert.deepEqual([saved, await cache.get("k")], [[["k", "new"]], undefined]);
  await memory.set("k", "from a lagging replica");
  await clock.tickAsync(999);
  assert.equal(await cache.has("k"), true);
  await clock.tickAsync(1);
  assert.equal(await cache.has("k"), false);
});

Deno.test("a failing source deletes nothing", async () => {
  const memory = new MemoryCache();
  await memory.set("k", "old");
  const cache = writeDelete(memory, { store: () => Promise.reject(new Error("down")) });
  await assert.rejects(cache.set("k", "new"), /down/);
  assert.equal(await memory.get("k"), "old");
});

Deno.test("close runs the deletes that are due, and logs their failures", async () => {
  const logger = recordingLogger();
  const broken = { ...ownCache(), delete: () => Promise.reject(new Error("down")) };
  const cache = writeDelete(broken, { store() {}, again: "1h", logger });
  await assert.rejects(cache.set("k", 1), /down/);
  await cache.close();
  assert.deepEqual(logger.lines, ['error: cache: deleting "k" again failed: down']);
});

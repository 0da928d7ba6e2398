// What must hold among real processes.
import assert from "node:assert/strict";
import { setTimeout as delay } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import { eventually, start } from "../_tools/programs.ts";
import { startRedis } from "../_tools/servers.ts";
import { recordingLogger, tempDir, testWith } from "../_tools/testing.ts";
import { DenoKvCache, FileCache, RedisCache, singleflight } from "./mod.ts";
import { manualLoader, times } from "./testdata/helpers.ts";

function worker(where, job) {
  const script = fileURLToPath(new URL("testdata/worker.ts", import.meta.url));
  return start(Deno.execPath(), ["run", "-A", script, JSON.stringify(where), job]);
}

async function compete(where, cache) {
  await using children = new AsyncDisposableStack();
  for (const child of times(4, () => children.use(worker(where, "compete")))) {
    assert.equal(await child.exited, 0, child.output());
    assert.equal(child.output(), "answers 250\n");
  }
  assert.deepEqual(await cache.getMany(["loads", "count", "winners"]), [1, 200, 25]);
}

const COMPETITION =
  "4 processes share one load among 1,000 callers, and count and claim atomically";

testWith(["redis-server"], `${COMPETITION}: Redis`, async () => {
  await using server = await startRedis();
  await using cache = new RedisCache({ url: server.url, timeout: "20s" });
  await compete({ url: server.url }, cache);
});

Deno.test(`${COMPETITION}: files`, async () => {
  using dir = tempDir();
  await using cache = new FileCache({ dir: dir.path });
  await compete({ dir: dir.path }, cache);
});

Deno.test(`${COMPETITION}: Deno KV`, async () => {
  using dir = tempDir();
  using kv = await Deno.openKv(dir.join("kv"));
  await compete({ path: dir.join("kv") }, new DenoKvCache({ kv }));
});

testWith(["redis-server"], "a lock lasts while its holder lives, and no longer", async () => {
  await using server = await startRedis();
  await using holder = worker({ url: server.url }, "hang");
  await holder.waitFor(/loading/);
  const store = new RedisCache({ url: server.url, timeout: "20s" });
  await using cache = singleflight(store, { load: () => "taken over", lock: true });
  const waiting = cache.get("held");
  await delay(3300);
  assert.equal(cache.stats().loads, 0);
  await holder.kill();
  assert.equal(await waiting, "taken over");
});

testWith(["redis-server"], "a get after a delete elsewhere rejects the older load", async () => {
  await using server = await startRedis();
  await using elsewhere = new RedisCache({ url: server.url, timeout: "20s" });
  const { load, call } = manualLoader();
  const store = new RedisCache({ url: server.url, timeout: "20s" });
  await using cache = singleflight(store, { load, lock: true });
  const before = cache.get("k");
  const loading = await call(1);
  await elsewhere.delete("k");
  const after = cache.get("k");
  await eventually(() => cache.stats().sharedLoads === 1);
  loading.resolve("v1");
  (await call(2)).resolve("v2");
  assert.deepEqual([await before, await after, await elsewhere.get("k")], ["v1", "v2", "v2"]);
});

Deno.test("a FileCache killed in mid-write never yields half a value", async () => {
  using dir = tempDir();
  const logger = recordingLogger();
  await using cache = new FileCache({ dir: dir.path, logger });
  await using writer = worker({ dir: dir.path }, "scribble");
  await writer.waitFor(/wrote/);
  // A stopped process has left on disk just what a killed one would.
  for (let round = 0; round < 25; round++) {
    await delay(round % 7);
    writer.signal(round === 24 ? "SIGKILL" : "SIGSTOP");
    const value = await cache.get("big");
    assert.ok(value === value[0].repeat(2_000_000));
    if (round < 24) writer.signal("SIGCONT");
  }
  assert.equal(await cache.set("big", "after"), true);
  assert.deepEqual(logger.lines, []);
});

import assert from "node:assert/strict";
import { startRedis } from "../_tools/servers.ts";
import { recordingLogger, testWith } from "../_tools/testing.ts";
import { BloomFilter, RedisBloomFilter } from "./mod.ts";
import { command, times } from "./testdata/helpers.ts";

Deno.test("a full filter has no false negative and keeps its error rate", () => {
  for (const [capacity, errorRate] of [[1e6, 0.01], [1e6, 0.001], [1000, 0.001], [1e4, 0.6]]) {
    const filter = new BloomFilter({ capacity, errorRate });
    for (let n = 0; n < capacity; n++) filter.add(`user:${n}`);
    for (let n = 0; n < capacity; n++) if (!filter.test(`user:${n}`)) assert.fail(`lost ${n}`);
    let passed = 0;
    for (let n = 0; n < 500_000; n++) if (filter.test(`user:${capacity + n}`)) passed++;
    assert.ok(passed / 500_000 <= 1.2 * errorRate, `${passed} at ${capacity}, ${errorRate}`);
  }
});

Deno.test("a size that makes no sense is refused", () => {
  const bad = [[0, 0.1], [1.5, 0.1], [10, 0], [10, 1], [10, NaN], [1e12, 0.01]];
  for (const [capacity, errorRate] of bad) {
    assert.throws(() => new BloomFilter({ capacity, errorRate }), { code: "invalid_argument" });
  }
});

testWith(["redis-server"], "RedisBloomFilter", async (t) => {
  await using server = await startRedis();
  const where = { url: server.url, timeout: "20s" };

  await t.step("is shared, and answers exactly as BloomFilter does", async () => {
    const size = { capacity: 3000, errorRate: 0.05 };
    await using writer = await RedisBloomFilter.connect({ ...where, ...size });
    await using reader = new RedisBloomFilter({ ...where, ...size });
    assert.equal(await reader.test("k0"), false);
    const local = new BloomFilter(size);
    const keys = times(6000, (n) => `k${n}`);
    for (const filter of [local, writer]) await filter.addMany(keys.slice(0, 3000));
    const answers = await Promise.all(keys.map((key) => reader.test(key)));
    assert.deepEqual(answers, keys.map((key) => local.test(key)));
  });

  await t.step("refuses a bitmap of another size", async () => {
    await using other = new RedisBloomFilter({ ...where, capacity: 5 });
    await assert.rejects(other.test("k0"), /another capacity or errorRate/);
    await assert.rejects(other.add("k0"), /another capacity or errorRate/);
  });

  await t.step("stores these bytes", async () => {
    await using filter = new RedisBloomFilter({ ...where, key: "pin", capacity: 2 });
    await filter.add("Beego");
    await filter.add("蜜蜂🐝");
    const hex = "return (redis.call('GET', 'pin'):gsub('.', function(c) " +
      "return string.format('%02x', c:byte()) end))";
    const bytes = /^010700000080(?!0000)[0-9a-f]{4}00428010104000022000020480040010$/;
    assert.match(await command(server.url, "EVAL", hex, 0), bytes);
  });

  await t.step(
    "lets every key pass once its bitmap is lost, even if that is begun anew",
    async () => {
      const logger = recordingLogger();
      const options = { ...where, key: "lost", capacity: 100, logger };
      await using writer = new RedisBloomFilter(options);
      await using reader = new RedisBloomFilter(options);
      await writer.add("old");
      assert.deepEqual([await reader.test("old"), await reader.test("never")], [true, false]);
      const [id] = await command(server.url, "BITFIELD", "lost", "GET", "u16", 48);
      await command(server.url, "DEL", "lost");
      assert.equal(await writer.test("old"), true);

      await writer.add("new");
      // The new id is random, and would be the old one in one run of 65,535.
      await command(server.url, "BITFIELD", "lost", "SET", "u16", 48, id % 65535 + 1);
      assert.deepEqual([await writer.test("old"), await reader.test("old")], [true, true]);
      assert.equal(logger.lines.length, 2);
      assert.match(logger.lines[0], /Redis has lost the Bloom filter "lost"/);
      await using restarted = new RedisBloomFilter(options);
      assert.deepEqual([await restarted.test("new"), await restarted.test("never")], [true, false]);
    },
  );
});

import assert from "node:assert/strict";
import FakeTimers from "@sinonjs/fake-timers";
import { startRedis } from "../../_tools/servers.ts";
import { recordingLogger, testWith } from "../../_tools/testing.ts";
import { MemoryCache, RedisCache } from "../../cache/mod.ts";
import { createApp, rateLimit, type RateLimitOptions } from "../mod.ts";

async function limited(options: RateLimitOptions, logger = recordingLogger()) {
  const app = await createApp({ logger });
  app.filter("*", "beforeRouter", rateLimit(options));
  app.get("/", (ctx) => ctx.text("ok"));
  return async (hostname = "192.0.2.1", headers = {}) =>
    await app.fetch(new Request("http://localhost/", { headers }), { remoteAddr: { hostname } });
}

Deno.test("rateLimit refuses past the limit until the window ends", async () => {
  const clock = FakeTimers.install({ now: 59_000, toFake: ["Date", "performance"] });
  try {
    const get = await limited({ limit: 2, window: "1m" });
    const ask = async () => {
      const { status, headers } = await get();
      return [status, headers.get("ratelimit-remaining"), headers.get("retry-after")];
    };
    assert.deepEqual(await ask(), [200, "1", null]);
    clock.tick(20_000);
    assert.deepEqual(await ask(), [200, "0", null]);
    assert.deepEqual(await ask(), [429, "0", "40"]);
    clock.tick(39_500);
    assert.deepEqual(await ask(), [429, "0", "1"]);
    clock.tick(501);
    assert.deepEqual(await ask(), [200, "1", null]);
  } finally {
    clock.uninstall();
  }
});

Deno.test("rateLimit counts by address, an IPv6 network as one, whatever headers claim", async () => {
  const get = await limited({ limit: 1, window: "1h" });
  const apart = ["192.0.2.1", "192.0.2.2", "2001:db8::1", "2001:db8:0:1::1", "::ffff:192.0.2.3"];
  for (const ip of [...apart, "::ffff:192.0.2.4"]) assert.equal((await get(ip)).status, 200, ip);
  assert.equal((await get("2001:DB8:0:0:ffff::2")).status, 429);
  assert.equal((await get("192.0.2.1", { "x-forwarded-for": "192.0.2.9" })).status, 429);
});

Deno.test("rateLimit counts by key, and by address where there is none", async () => {
  const get = await limited({
    limit: 1,
    window: "1h",
    key: (ctx) => Promise.resolve(ctx.request.headers.get("user") ?? undefined),
  });
  assert.equal((await get("192.0.2.1", { user: "192.0.2.1" })).status, 200);
  assert.equal((await get("192.0.2.2", { user: "192.0.2.1" })).status, 429);
  assert.equal((await get("192.0.2.1")).status, 200);
});

Deno.test("rateLimit's stored keys are stable, and a name keeps counts apart", async () => {
  await using cache = new MemoryCache<number>();
  await cache.set("ratelimit:v1:login:5/60000:a477cc1cad644b5d4868dccd7340963d", 5);
  const options = { cache, limit: 5, window: "1m" };
  assert.equal((await (await limited({ ...options, name: "login" }))()).status, 429);
  assert.equal((await (await limited(options))()).status, 200);
});

Deno.test("rateLimit refuses a bad limit or window", () => {
  assert.throws(() => rateLimit({ limit: 0, window: "1m" }), /limit must/);
  assert.throws(() => rateLimit({ limit: 1, window: "a while" }), /window must/);
});

testWith(["redis-server"], "replicas share one limit in Redis, and an outage is 503", async () => {
  await using redis = await startRedis();
  const logger = recordingLogger();
  await using first = await RedisCache.connect({ url: redis.url, logger });
  await using second = await RedisCache.connect({ url: redis.url, logger });
  const replicas = await Promise.all(
    [first, second].map((cache) => limited({ cache, limit: 10, window: "1h" }, logger)),
  );
  const responses = await Promise.all(Array.from({ length: 40 }, (_, i) => replicas[i % 2]()));
  assert.equal(responses.filter(({ status }) => status === 200).length, 10);
  assert.equal(responses.filter(({ status }) => status === 429).length, 30);
  await redis.kill();
  assert.equal((await replicas[0]()).status, 503);
});

import assert from "node:assert/strict";
import process from "node:process";
import { fileURLToPath } from "node:url";
import { MemoryCache, RedisCache } from "../cache/mod.ts";
import { eventually, start } from "../_tools/programs.ts";
import { startRedis } from "../_tools/servers.ts";
import { testWith } from "../_tools/testing.ts";
import { fakeTime, NOON, recorded, started } from "./testdata/fake_time.ts";

const EVERY_SECOND = "* * * * * *";
const HOUR = 3_600_000;
const AT_ONCE = { signal: AbortSignal.abort() };

/** One replica's way to a shared cache. It has only `set`, and `link.fault` breaks it. */
function linkTo(cache) {
  const link = { fault: undefined, set: (...args) => link.fault?.() ?? cache.set(...args) };
  return link;
}

function replica(cache, spec, taskOptions = {}, options = {}) {
  const link = linkTo(cache);
  const task = recorded(spec, taskOptions);
  return Object.assign(started([task], { coordinator: link, ...options }), { link, task });
}

const all = (replicas, key) => replicas.flatMap(({ task }) => task[key]).sort((a, b) => a - b);

Deno.test("each slot runs on one replica, with nothing but set", async () => {
  using clock = fakeTime();
  await using cache = new MemoryCache();
  const replicas = [1, 2, 3].map(() => replica(cache, EVERY_SECOND));
  await clock.tickAsync(2500);
  await replicas[0].stop();
  await clock.tickAsync(2000);
  assert.deepEqual(all(replicas, "slots"), [1, 2, 3, 4]);
  assert.deepEqual(replicas.flatMap(({ lines }) => lines), []);
  await Promise.all(replicas.map((each) => each.stop()));
});

Deno.test("skip and queue hold across replicas, for runs that outlast the lease", async () => {
  for (const [overlap, slots] of [["skip", [1, 12]], ["queue", [1, 2]]]) {
    using clock = fakeTime();
    await using cache = new MemoryCache();
    const [first, second] = [1, 2].map(() =>
      replica(cache, EVERY_SECOND, { overlap, takes: 10_500 })
    );
    await clock.tickAsync(1100);
    first.pause("job");
    await clock.tickAsync(11_000);
    assert.deepEqual([...first.task.slots, ...second.task.slots], slots);
    assert.ok(second.task.starts[0] >= 11.5);
    if (overlap === "skip") assert.equal(await first.task.run(), false);
    await Promise.all([first.stop(AT_ONCE), second.stop(AT_ONCE)]);
    assert.equal(first.task.status().failures, 0);
  }
});

Deno.test("a replica that is cut off aborts its run before another takes over", async () => {
  using clock = fakeTime();
  await using cache = new MemoryCache();
  const [first, second] = [1, 2].map(() => replica(cache, EVERY_SECOND, { takes: HOUR }));
  await clock.tickAsync(1100);
  first.link.fault = () => new Promise(() => {});
  await clock.tickAsync(5000);
  const [{ at, error }] = first.task.status().errors;
  assert.equal(error.code, "lease_lost");
  assert.equal(second.task.starts.length, 1);
  assert.ok(at - NOON < second.task.starts[0] * 1000);
  await Promise.all([first.stop(AT_ONCE), second.stop(AT_ONCE)]);
});

Deno.test("a short outage does not abort a run", async () => {
  using clock = fakeTime();
  await using cache = new MemoryCache();
  await using only = replica(cache, "1 0 * * * *", { takes: 60_000 });
  await clock.tickAsync(2000);
  only.link.fault = () => Promise.reject(new Error("down"));
  await clock.tickAsync(15_000);
  only.link.fault = undefined;
  await clock.tickAsync(45_000);
  assert.partialDeepStrictEqual(only.task.status(), { runs: 1, failures: 0, running: false });
});

Deno.test("a slot is skipped and logged when the coordinator rejects, throws or hangs", async () => {
  const faults = [
    () => Promise.reject(new Error("down")),
    () => assert.fail(),
    () => new Promise(() => {}),
  ];
  for (const fault of faults) {
    using clock = fakeTime();
    await using cache = new MemoryCache();
    await using only = replica(cache, "*/10 * * * * *");
    only.link.fault = fault;
    await clock.tickAsync(16_000);
    assert.equal(only.task.status().skipped, 1);
    assert.match(
      only.lines[0],
      /^error: Task "job" skipped its run of 2027-01-04T12:00:10.000Z: The coordinator failed/,
    );
    const byHand = assert.rejects(only.task.run(), { code: "coordinator_failed" });
    only.link.fault = undefined;
    await clock.tickAsync(15_000);
    await byHand;
    assert.equal(only.task.slots.at(-1), 30);
    assert.ok(!only.task.slots.includes(10));
  }
});

Deno.test("a claim is tried again for five seconds, and recognises its own earlier try", async () => {
  const never = () => new Promise(() => {});
  const timedOut = () => Promise.reject(new Error("timed out"));
  for (
    const [answer, stored] of [[timedOut, false], [timedOut, true], [never, false], [never, true]]
  ) {
    using clock = fakeTime();
    await using cache = new MemoryCache();
    const coordinator = {
      get: (key) => cache.get(key),
      async set(...args) {
        if (clock.now >= NOON + 13_000) return cache.set(...args);
        if (stored) await cache.set(...args);
        return answer();
      },
    };
    const tasks = [1, 2].map(() => recorded("10 0 * * * *"));
    const schedulers = tasks.map((task) => started([task], { coordinator }));
    await clock.tickAsync(20_000);
    assert.deepEqual(tasks.flatMap(({ slots }) => slots), [10]);
    assert.deepEqual(schedulers.flatMap(({ lines }) => lines), []);
    await Promise.all(schedulers.map((each) => each.stop()));
  }
});

Deno.test("catchUp runs a date that passed with every replica down, and only once", async () => {
  using clock = fakeTime();
  await using cache = new MemoryCache();
  const slots = [];
  for (let start = 0; start < 3; start++) {
    const only = replica(cache, new Date(NOON + HOUR), { catchUp: true });
    await clock.tickAsync(1000);
    await only.stop();
    slots.push(only.task.slots);
    clock.setSystemTime(clock.now + 100 * HOUR);
  }
  assert.deepEqual(slots, [[], [3600], []]);
});

Deno.test("stop leaves no timer while a lease is held or the coordinator hangs", async () => {
  for (const hangAt of [500, 1500]) {
    using clock = fakeTime();
    const only = replica({ set: () => Promise.resolve(true) }, EVERY_SECOND, { takes: HOUR });
    await clock.tickAsync(hangAt);
    only.link.fault = () => new Promise(() => {});
    await clock.tickAsync(1000);
    await only.stop(AT_ONCE);
    assert.equal(clock.countTimers(), 0);
  }
});

Deno.test("catchUp runs the latest slot once, if it passed with every replica down", async () => {
  for (const [taskOptions, options] of [[{ catchUp: true }, {}], [{}, { catchUp: true }]]) {
    using clock = fakeTime(NOON + 60_000);
    await using cache = new MemoryCache();
    const upFor = async (ms) => {
      const replicas = [1, 2, 3].map(() => replica(cache, "@hourly", taskOptions, options));
      await clock.tickAsync(ms);
      await Promise.all(replicas.map((each) => each.stop()));
      return all(replicas, "slots");
    };
    assert.deepEqual(await upFor(1000), [], "a new task has missed nothing");
    assert.deepEqual(await upFor(HOUR), [3600]);
    await clock.tickAsync(HOUR * 0.9);
    assert.deepEqual(await upFor(1000), [], "the latest slot has run");
    await clock.tickAsync(3 * HOUR);
    assert.deepEqual(await upFor(1000), [4 * 3600]);
    assert.deepEqual(await upFor(1000), []);
  }
});

Deno.test("catchUp without a coordinator warns", async () => {
  await using scheduler = started([recorded("@daily", { catchUp: true })]);
  assert.match(scheduler.lines[0], /^warn: Task "job" can't catch up/);
});

Deno.test("the stored keys keep their format", async () => {
  using clock = fakeTime(NOON + 1000);
  const calls = [];
  const coordinator = {
    set(key, value, options) {
      assert.match(value, /^[\da-f-]{36}$/);
      return Promise.resolve(calls.push([key, options]) > 0);
    },
    delete: (key) => Promise.resolve(calls.push([key])),
  };
  await using _scheduler = started([recorded("0 * * * * *", { takes: 7000 })], {
    coordinator,
    catchUp: true,
  });
  await clock.tickAsync(70_000);
  assert.deepEqual(calls, [
    ["waggle:task:v1:catch-up:1799064000000:job", { ttl: 359_000, onlyIf: "absent" }],
    ['waggle:task:v1:known:["job","0 * * * * *","UTC"]', { onlyIf: "absent" }],
    ["waggle:task:v1:slot:1799064060000:job", { ttl: 360_000, onlyIf: "absent" }],
    ["waggle:task:v1:running:job", { ttl: 30_000, onlyIf: "absent" }],
    ["waggle:task:v1:running:job", { ttl: 30_000 }],
    ["waggle:task:v1:running:job"],
  ]);
});

testWith(
  ["redis-server"],
  "four processes run each second once, and outlive the busiest",
  async () => {
    await using redis = await startRedis();
    const script = fileURLToPath(new URL("testdata/replica.ts", import.meta.url));
    const children = [1, 2, 3, 4].map(() =>
      start(process.execPath, ["run", "-A", script, redis.url])
    );
    const slotsOf = (child) =>
      [...child.output().matchAll(/^slot (\d+)$/gm)].map(([, slot]) => Number(slot));
    const slots = () => children.flatMap(slotsOf);
    const streakAfter = (time) => {
      const seen = new Set(slots());
      return [...seen].some((slot) =>
        slot > time / 1000 && [1, 2, 3].every((later) => seen.has(slot + later))
      );
    };
    try {
      await Promise.all(children.map((child) => child.waitFor(/started/)));
      const allUpAt = Date.now();
      await eventually(() => streakAfter(allUpAt), 60_000);

      // Right after it has begun a slot, so that it most likely dies holding the lease.
      const before = slots().length;
      await eventually(() => slots().length > before);
      const [busiest] = children.toSorted((a, b) => slotsOf(b).length - slotsOf(a).length);
      await busiest.kill();
      const killedAt = Date.now();
      await eventually(() => streakAfter(killedAt), 60_000);
      assert.equal(new Set(slots()).size, slots().length, "no slot ran twice");
    } finally {
      await Promise.all(children.map((child) => child.kill()));
    }
  },
);

testWith(
  ["redis-server"],
  "runs are skipped while Redis is down, and go on once it is back",
  async () => {
    await using redis = await startRedis();
    await using coordinator = await RedisCache.connect({
      url: redis.url,
      prefix: "test:",
      logger: { warn() {}, error() {}, info() {} },
    });
    const task = recorded("@every 100ms", { overlap: "allow" });
    await using scheduler = started([task], { coordinator });
    await eventually(() => task.slots.length > 0);
    await redis.kill();
    const downAt = (Date.now() - NOON) / 1000;
    await eventually(() => task.status().skipped > 1);
    assert.ok(scheduler.lines.some((line) => /^error: .*skipped.*coordinator failed/.test(line)));
    assert.ok(task.slots.every((slot) => slot <= downAt));
    await redis.restart();
    await eventually(() => task.slots.at(-1) > downAt);
  },
);

import assert from "node:assert/strict";
import { spawnSync } from "node:child_process";
import { install } from "@sinonjs/fake-timers";
import { recordingLogger, testWith } from "../../_tools/testing.ts";
import { MemoryCache, singleflight } from "../../cache/mod.ts";
import { Scheduler, Task } from "../../task/mod.ts";
import { createAdmin, createApp } from "../mod.ts";

async function observed(parts = {}) {
  const app = await createApp({ logger: recordingLogger() });
  const admin = createAdmin({ app, authorize: () => true, ...parts });
  return {
    app,
    visit: (path, init) => app.fetch(new Request(`http://localhost${path}`, init)),
    read: async (path) => await (await admin(new Request(`http://localhost${path}`))).text(),
  };
}

function fakeClock() {
  const clock = install({ toFake: ["performance"] });
  return { tick: clock.tick, [Symbol.dispose]: () => clock.uninstall() };
}

Deno.test("requests are labelled by route pattern, so odd requests add no series", async () => {
  const { app, visit, read } = await observed();
  app.get("/user/:id", (ctx) => ctx.text("", ctx.params.id === "0" ? 500 : 200));
  const round = async (from, to) => {
    for (let n = from; n < to; n++) {
      await visit(`/user/${n}`);
      await visit(`/probe/${n}`, { method: `M${n}` });
    }
    return await read("/metrics");
  };
  const few = await round(0, 2);
  const many = await round(2, 500);
  assert.equal(many.split("\n").length, few.split("\n").length);
  assert.match(many, /requests_total\{method="GET",route="\/user\/:id",status="2xx"\} 499\n/);
  assert.match(many, /requests_total\{method="GET",route="\/user\/:id",status="5xx"\} 1\n/);
  assert.match(many, /requests_total\{method="\*",route="\(unmatched\)",status="4xx"\} 500\n/);
});

Deno.test("p50, p99 and the histogram follow the requests' durations", async () => {
  using clock = fakeClock();
  const { app, visit, read } = await observed();
  app.get("/work/:ms", (ctx) => ctx.json(clock.tick(Number(ctx.params.ms))));
  for (let n = 0; n < 100; n++) await visit(n < 98 ? "/work/20" : "/work/700");
  const page = await read("/");
  for (const [label, ms] of [["p50", 20], ["p99", 700]]) {
    const shown = Number(page.match(new RegExp(`"${label}">(\\d+) ms`))[1]);
    assert.ok(Math.abs(shown / ms - 1) <= 0.05, `${label} is ${shown}`);
  }
  const metrics = await read("/metrics");
  for (const line of ['"0.01"} 0', '"0.025"} 98', '"1"} 100', '"+Inf"} 100', '/:ms"} 3.36']) {
    assert.ok(metrics.includes(`${line}\n`), line);
  }
});

Deno.test("in a flood the counts stay exact, and a rare route is still timed", async () => {
  using clock = fakeClock();
  const { app, visit, read } = await observed();
  app.get("/hot", (ctx) => ctx.text(""));
  app.get("/rare", (ctx) => ctx.json(clock.tick(3000)));
  for (let n = 0; n < 5000; n++) await visit("/hot");
  await visit("/rare");
  await visit("/rare");
  assert.match(await read("/metrics"), /route="\/hot",status="2xx"\} 5000\n/);
  assert.match(await read("/"), /peak 5,002 in 20 s[^]*"p50">(2\.9|3\.[01]) s/);
});

Deno.test("the chart shows the last ten minutes", async () => {
  using clock = fakeClock();
  const { app, visit, read } = await observed();
  app.get("/", (ctx) => ctx.text(""));
  const bars = async () => (await read("/")).match(/<path d="([^"]*)"/)[1].match(/M\d+/g);
  await visit("/");
  clock.tick(60_000);
  await visit("/");
  assert.deepEqual(await bars(), ["M26", "M29"]);
  clock.tick(9 * 60_000);
  assert.deepEqual(await bars(), ["M2"]);
  clock.tick(60_000);
  assert.equal(await bars(), null);
});

testWith(["promtool"], "promtool accepts /metrics, whatever the names hold", async () => {
  const name = 'a "quoted" \\ name\nwaggle_forged 1';
  await using scheduler = new Scheduler({ backend: "timer" });
  scheduler.add(new Task(name, "@yearly", () => {}));
  scheduler.start();
  await scheduler.tasks()[0].run();
  await using cache = singleflight(new MemoryCache(), { load: (key) => key });
  await Promise.all([cache.get("k"), cache.get("k")]);
  const { app, visit, read } = await observed({ scheduler, caches: { [name]: cache } });
  app.get("/item/:id(\\d+)", (ctx) => ctx.text(""));
  await visit("/item/1");

  const metrics = await read("/metrics");
  assert.match(metrics, /^waggle_task_runs_total\{.*\} 1$/m);
  assert.match(metrics, /^waggle_cache_shared_loads_total\{.*\} 1$/m);
  assert.doesNotMatch(metrics, /^waggle_forged/m);
  const check = spawnSync("promtool", ["check", "metrics"], { input: metrics, encoding: "utf8" });
  assert.equal(check.status, 0, check.stderr);
});

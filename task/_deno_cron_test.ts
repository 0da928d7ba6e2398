import assert from "node:assert/strict";
import process from "node:process";
import { fileURLToPath } from "node:url";
import { start } from "../_tools/programs.ts";
import { Scheduler } from "./mod.ts";
import { fakeDenoCron } from "./testdata/fake_deno_cron.ts";
import { fakeTime, NOON, recorded, started } from "./testdata/fake_time.ts";

const MINUTE = 60_000;
const HOUR = 60 * MINUTE;
const AUTO = { backend: "auto" };
const DENO = { backend: "deno" };

function startScript(name, flags, env = {}) {
  const path = fileURLToPath(new URL(`testdata/${name}`, import.meta.url));
  return start(process.execPath, ["run", "--no-config", ...flags, path], { env });
}

Deno.test("auto follows whether Deno.cron exists, and deno insists on it", () => {
  using _cron = fakeDenoCron();
  assert.equal(new Scheduler().status().backend, "deno");
  assert.equal(new Scheduler({ backend: "timer" }).status().backend, "timer");
  delete Deno.cron;
  assert.equal(new Scheduler().status().backend, "timer");
  assert.throws(() => new Scheduler({ backend: "deno" }), {
    code: "backend_unavailable",
    message: /--unstable-cron/,
  });
});

Deno.test("the same tasks run at the same instants on timers, Deno.cron and Deploy", async () => {
  const results = [];
  for (const [backend, deploy] of [["timer"], ["auto"], ["deno"], ["auto", true]]) {
    // The day before New York skips an hour.
    using clock = fakeTime(Date.parse("2027-03-13T20:00:59.500Z"));
    using cron = fakeDenoCron({ deploy });
    const timeZone = "America/New_York";
    const tasks = [
      recorded("15,45 30 2 * * *", { name: "in the gap", timeZone }),
      recorded("*/20 0-3 9 * * SUN", { name: "slower than its slots", timeZone, takes: 70_000 }),
      recorded("10 0-2 0 * * *", { name: "queued", overlap: "queue", takes: 100_000 }),
      recorded("@every 77m", { name: "€".repeat(99) }),
      recorded("59 59 * * * *", { name: "£".repeat(99), timeZone: "Asia/Kathmandu" }),
    ];
    const scheduler = started(tasks, { backend });
    await cron.pass(clock, 36 * HOUR);
    await scheduler.stop();
    assert.deepEqual([cron.jobs.size, clock.countTimers()], [0, 0]);
    const used = backend === "timer" ? "timer" : "deno";
    assert.ok(tasks.every((task) => task.starts.length >= 3 && task.status().backend === used));
    results.push(tasks.map(({ slots, starts }) => ({ slots, starts })));
  }
  for (const result of results.slice(1)) assert.deepEqual(result, results[0]);
});

Deno.test("start registers at once, and runs the rest of its own minute", async () => {
  using clock = fakeTime(NOON + 51_000);
  using cron = fakeDenoCron();
  const task = recorded("*/4 * * * * *");
  await using _scheduler = started([task], DENO);
  assert.deepEqual([...cron.jobs].map(([name, job]) => [name, job.schedule]), [[
    "waggle job",
    "* * * * *",
  ]]);
  await cron.pass(clock, 14_000);
  assert.deepEqual(task.starts, [52, 56, 60, 64]);
});

Deno.test("the deno backend waits for its alarms, where auto also keeps the timer", async () => {
  for (const [options, starts, timers] of [[DENO, [30], 0], [AUTO, [30, 90, 150], 1]]) {
    using clock = fakeTime();
    using _cron = fakeDenoCron();
    const task = recorded("30 * * * * *");
    await using _scheduler = started([task], options);
    await clock.tickAsync(3 * MINUTE);
    assert.deepEqual([task.starts, clock.countTimers()], [starts, timers]);
  }
});

Deno.test("an alarm that rings after a suspend gives one late run", async () => {
  for (const options of [DENO, AUTO]) {
    using clock = fakeTime(NOON, { monotonic: false });
    using cron = fakeDenoCron();
    const task = recorded("0 30 * * * *");
    await using _scheduler = started([task], options);
    clock.setSystemTime(NOON + 3 * HOUR);
    await cron.jobs.get("waggle job").handler();
    assert.deepEqual([task.slots, task.status().missed], [[2.5 * 3600], 2]);
  }
});

Deno.test("a task that is added or resumed between alarms loses no slot", async () => {
  for (const [deploy, takes] of [[false, 0], [false, HOUR], [true, HOUR]]) {
    using clock = fakeTime(NOON - 1);
    using cron = fakeDenoCron({ deploy });
    const scheduler = started([recorded("0 * * * * *", { takes })], DENO);
    await cron.pass(clock, 10_001);
    const late = recorded("20,40 * * * * *", { name: "late" });
    scheduler.add(late);
    await cron.pass(clock, 40_000);
    scheduler.pause("late");
    await cron.pass(clock, 40_000);
    scheduler.resume("late");
    await cron.pass(clock, MINUTE);
    await scheduler.stop({ signal: AbortSignal.abort() });
    assert.deepEqual(late.starts, [20, 40, 100, 140]);
  }
});

Deno.test("a handler that ends just before the next minute serves that minute too", async () => {
  using clock = fakeTime();
  using cron = fakeDenoCron({ deploy: true });
  const task = recorded("0 0,1 12 * * *", { takes: MINUTE - 1 });
  const scheduler = started([task], AUTO);
  cron.jobs.get("waggle job").handler();
  await clock.tickAsync(MINUTE);
  await scheduler.stop({ signal: AbortSignal.abort() });
  assert.deepEqual(task.starts, [0, 60]);
});

Deno.test("more than 100 tasks share ten jobs, whether added before or after start", async () => {
  for (const addedFirst of [150, 0]) {
    using clock = fakeTime(NOON - 1);
    using cron = fakeDenoCron({ deploy: true });
    const tasks = Array.from(
      { length: 150 },
      (_, index) =>
        recorded(`5 ${index * 7 % 60} ${12 + index % 11} * * *`, { name: `task ${index}` }),
    );
    await using scheduler = started(tasks.slice(0, addedFirst), AUTO);
    for (const task of tasks.slice(addedFirst)) scheduler.add(task);
    await cron.pass(clock, 24 * HOUR);
    tasks.forEach((task, index) =>
      assert.deepEqual(task.starts, [index % 11 * 3600 + index * 7 % 60 * 60 + 5])
    );
    assert.equal(cron.jobs.size, 10);
    assert.ok(cron.wakeUps <= 3 * 150, `${cron.wakeUps} wake-ups`);
    for (const task of tasks) scheduler.remove(task.name);
  }
});

Deno.test("a job goes with its last task", async () => {
  using cron = fakeDenoCron();
  await using scheduler = started(["a", "b"].map((name) => recorded("@daily", { name })), AUTO);
  scheduler.remove("a");
  assert.equal(cron.jobs.size, 1);
  scheduler.remove("b");
  assert.equal(cron.jobs.size, 0);
});

Deno.test("on Deploy a cold start runs the slot that it was started for, to its end", async () => {
  for (const delay of [-300, 800, 70_000]) {
    using clock = fakeTime(NOON + delay);
    using cron = fakeDenoCron({ deploy: true });
    const task = recorded("0 0 12 * * *", { takes: 5000 });
    await using scheduler = started([], AUTO);
    scheduler.add(task);
    const returnedAt = cron.jobs.get("waggle job").handler().then(() => Date.now() - NOON);
    await clock.tickAsync(MINUTE);
    assert.deepEqual([task.slots, await returnedAt], [[0], Math.max(delay, 0) + 5000]);
    assert.equal(clock.countTimers(), 0);
  }
});

Deno.test("on Deploy an instance leaves alone the slots for which it was not called", async () => {
  using clock = fakeTime();
  using cron = fakeDenoCron({ deploy: true });
  const task = recorded("0 0 9 * * *", { timeZone: "Europe/Berlin" });
  await using _scheduler = started([task], AUTO);
  // Another instance ran the slot of the next day. This one gets the alarm that is for summer time.
  await clock.tickAsync(43 * HOUR);
  await cron.jobs.get("waggle job").handler();
  assert.deepEqual(task.starts, []);
  assert.deepEqual(task.status().next, new Date(NOON + 44 * HOUR));
});

Deno.test("an alarm does not run a paused task, or a slot from before it was resumed", async () => {
  using clock = fakeTime();
  using cron = fakeDenoCron({ deploy: true });
  const task = recorded("0 * * * * *");
  await using scheduler = started([task], AUTO);
  scheduler.pause("job");
  await cron.pass(clock, MINUTE + 500);
  scheduler.resume("job");
  await cron.jobs.get("waggle job").handler();
  await cron.pass(clock, MINUTE);
  assert.deepEqual(task.starts, [120]);
});

Deno.test("a task that Deno.cron refuses runs on the timer, and says so", async () => {
  using clock = fakeTime();
  using cron = fakeDenoCron({ deploy: true });
  await using scheduler = started([recorded("@daily")], AUTO);
  cron.refuses = true;
  const late = recorded("@hourly", { name: "late" });
  scheduler.add(late);
  await cron.pass(clock, HOUR);
  assert.deepEqual([late.starts, late.status().backend], [[3600], "timer"]);
  assert.match(scheduler.lines[0], /^error: Task "late" uses a timer.*Too many crons/);
});

Deno.test("with no permission, a process starts, stops, starts again and exits", async () => {
  for (const [backend, flags] of [["deno", ["--unstable-cron"]], ["timer", []]]) {
    await using child = startScript("restart.ts", flags);
    assert.deepEqual([await child.exited, child.output()], [0, `1 ${backend}\n2 ${backend}\n`]);
  }
});

Deno.test("the real Deno.cron wakes a task with a weekday, seconds and a time zone", async () => {
  const flags = ["--unstable-cron", "--allow-env=DENO_DEPLOYMENT_ID"];
  await using child = startScript("real_deno_cron.ts", flags, { DENO_DEPLOYMENT_ID: "test" });
  const [report] = await child.waitFor(/\{.*\}/, 90_000);
  assert.deepEqual(JSON.parse(report), { backend: "deno", isSlot: true, early: false });
  assert.equal(await child.exited, 0);
});

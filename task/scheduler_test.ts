import assert from "node:assert/strict";
import * as fc from "fast-check";
import { addTask, globalScheduler, Scheduler, startTasks, stopTasks, Task } from "./mod.ts";
import { fakeTime, NOON, recorded, started } from "./testdata/fake_time.ts";

const DAY = 86_400;
const EVERY_SECOND = "* * * * * *";

Deno.test("the global scheduler runs the task of Beego's manual", async () => {
  using clock = fakeTime();
  const tk1 = recorded("0 12 * * * *", { name: "tk1" });
  addTask(tk1);
  startTasks();
  await clock.tickAsync("02:00:00");
  await stopTasks();
  await clock.tickAsync("02:00:00");
  assert.deepEqual(tk1.starts, [12 * 60, 72 * 60]);
  assert.equal(globalScheduler().remove("tk1"), true);
});

Deno.test("one timer runs any number of tasks on time, as they come and go", async () => {
  const plans = fc.array(fc.record({ every: fc.integer({ min: 1, max: 9 }), until: fc.nat(20) }), {
    minLength: 1,
    maxLength: 40,
    size: "max",
  });
  await fc.assert(
    fc.asyncProperty(plans, async (plans) => {
      using clock = fakeTime();
      const tasks = plans.map(({ every }, index) =>
        recorded(`*/${every} * * * * *`, { name: `${index}` })
      );
      const scheduler = started(tasks);
      for (let second = 0; second <= 20; second++) {
        assert.equal(clock.countTimers(), Math.min(scheduler.tasks().length, 1));
        plans.forEach(({ until }, index) => until === second && scheduler.remove(`${index}`));
        await clock.tickAsync(1000);
      }
      plans.forEach(({ every, until }, index) => {
        const expected = Array.from({ length: until / every }, (_, count) => (count + 1) * every);
        assert.deepEqual(tasks[index].starts, expected);
      });
    }),
    { seed: 6, numRuns: 40 },
  );
});

Deno.test("tasks that are due at once all start then, in the order in which they were added", async () => {
  using clock = fakeTime();
  const names = Array.from({ length: 500 }, (_, index) => `${index}`);
  const seen = [];
  const note = (name) => () => seen.push([name, Date.now() - NOON]);
  await using _scheduler = started(names.map((name) => new Task(name, EVERY_SECOND, note(name))));
  await clock.tickAsync(2000);
  assert.deepEqual(seen, [1000, 2000].flatMap((time) => names.map((name) => [name, time])));
});

Deno.test("a wait longer than 24.8 days does not overflow", async () => {
  using clock = fakeTime();
  const task = recorded("0 0 12 3 2 *");
  await using _scheduler = started([task]);
  clock.tick(30 * DAY * 1000 - 1);
  assert.deepEqual(task.starts, []);
  await clock.tickAsync(1);
  assert.deepEqual(task.starts, [30 * DAY]);
});

Deno.test("no slot runs early or twice when the clock jumps back", async () => {
  using clock = fakeTime();
  const task = recorded("*/10 * * * * *");
  await using scheduler = started([task]);
  await clock.tickAsync(25_000);
  clock.setSystemTime(NOON);
  await clock.tickAsync(7000);
  scheduler.pause("job");
  scheduler.resume("job");
  scheduler.remove("job");
  scheduler.add(task);
  await scheduler.stop();
  scheduler.start();
  await clock.tickAsync(23_000);
  assert.deepEqual([task.slots, task.starts], [[10, 20, 30], [10, 20, 30]]);
});

Deno.test("after a suspend there is one late run, and the rest are counted as missed", async () => {
  using clock = fakeTime();
  const often = recorded(EVERY_SECOND, { timeZone: "Europe/Berlin" });
  await using scheduler = started([often]);
  clock.setSystemTime(NOON + 400 * DAY * 1000);
  await clock.tickAsync(2000);
  assert.deepEqual(often.slots, [400 * DAY + 1, 400 * DAY + 2]);
  assert.equal(often.status().missed, 400 * DAY);
  assert.deepEqual(scheduler.lines, [
    `warn: Task "job" missed ${400 * DAY} of its runs, and runs once now`,
  ]);
});

Deno.test("a slot that passed during a suspend is noticed within a minute", async () => {
  using clock = fakeTime();
  const daily = recorded("@daily");
  await using _scheduler = started([daily]);
  clock.setSystemTime(NOON + DAY * 1000);
  await clock.tickAsync(60_000);
  assert.deepEqual([daily.slots, daily.status().missed], [[DAY / 2], 0]);
});

Deno.test("overlap skips, queues or allows a run that is due while another is going", async () => {
  using clock = fakeTime();
  const tasks = [undefined, "queue", "allow"]
    .map((overlap) => recorded(EVERY_SECOND, { name: overlap ?? "skip", overlap, takes: 2500 }));
  const [skip, queue, allow] = tasks;
  const scheduler = started(tasks);
  await clock.tickAsync(6200);
  assert.deepEqual([skip.starts, skip.status().skipped], [[1, 4], 4]);
  assert.deepEqual([queue.slots, queue.starts], [[1, 2, 3], [1, 3.5, 6]]);
  assert.deepEqual(allow.starts, [1, 2, 3, 4, 5, 6]);
  assert.equal(scheduler.lines.length, 2, "one line for each streak of skips");

  const stopped = scheduler.stop();
  await clock.tickAsync(10_000);
  await stopped;
  assert.deepEqual([queue.slots, queue.status().skipped], [[1, 2, 3], 3]);
});

Deno.test("a queue holds at most 1,000 runs", async () => {
  using clock = fakeTime();
  const task = recorded(EVERY_SECOND, { overlap: "queue", takes: Infinity });
  const scheduler = started([task]);
  await clock.tickAsync(1006_000);
  assert.equal(task.status().skipped, 5);
  await scheduler.stop({ signal: AbortSignal.abort() });
});

Deno.test("a failure is logged on one line, and the schedule goes on", async () => {
  using clock = fakeTime();
  const thrown = [new Error("plain"), new Error("two\nlines"), Object.create(null), undefined];
  const task = new Task("a\nb", EVERY_SECOND, () => {
    throw thrown.shift();
  });
  await using scheduler = started([task]);
  await clock.tickAsync(4000);
  assert.deepEqual(
    scheduler.lines.map((line) => line.replace('error: Task "a\\nb" failed: ', "")),
    [
      "plain Error: plain",
      "two\\nlines",
      "a value that can't be printed",
      "undefined",
    ],
  );
  assert.partialDeepStrictEqual(task.status(), {
    failures: 4,
    previous: new Date(NOON + 4000),
    next: new Date(NOON + 5000),
  });
});

Deno.test("a logger that throws does not stop the schedule", async () => {
  using clock = fakeTime();
  const task = new Task("a", EVERY_SECOND, () => assert.fail());
  await using _scheduler = started([task], { logger: { error: () => assert.fail() } });
  await clock.tickAsync(3000);
  assert.equal(task.status().failures, 3);
});

Deno.test("a second start is harmless, a later task runs, and a name is taken once", async () => {
  using clock = fakeTime();
  const [first, later] = [recorded("*/5 * * * * *"), recorded("*/2 * * * * *", { name: "later" })];
  await using scheduler = started([first]);
  scheduler.start();
  scheduler.add(later);
  assert.throws(() => scheduler.add(recorded("@daily")), {
    code: "duplicate_task",
    message: /"job"/,
  });
  await clock.tickAsync(5000);
  assert.deepEqual([first.starts, later.starts], [[5], [2, 4]]);
  assert.deepEqual(scheduler.tasks().map(({ name }) => name), ["job", "later"]);
  assert.deepEqual(scheduler.status(), {
    backend: "timer",
    started: true,
    tasks: [first.status(), later.status()],
  });
});

Deno.test("a paused task leaves its slots out, even after a restart, but runs by hand", async () => {
  using clock = fakeTime();
  const task = recorded(EVERY_SECOND);
  await using scheduler = started([task]);
  scheduler.pause("job");
  await scheduler.stop();
  scheduler.start();
  await clock.tickAsync(3500);
  assert.partialDeepStrictEqual(task.status(), { paused: true, next: undefined, runs: 0 });
  await task.run();
  scheduler.resume("job");
  await clock.tickAsync(1000);
  assert.deepEqual([task.starts, task.status().missed], [[3.5, 4], 0]);
  assert.throws(() => scheduler.pause("other"), { code: "unknown_task" });
  assert.equal(scheduler.remove("other"), false);
});

Deno.test("a task can remove another that is due at the same instant, and stop the scheduler", async () => {
  using clock = fakeTime();
  const [removed, last] = ["removed", "last"].map((name) => recorded(EVERY_SECOND, { name }));
  const scheduler = started([
    new Task("remover", EVERY_SECOND, () => scheduler.remove("removed")),
    removed,
    new Task("stopper", "2 * * * * *", () => void scheduler.stop()),
    last,
  ]);
  await clock.tickAsync(5000);
  assert.deepEqual([removed.starts, last.starts, clock.countTimers()], [[], [1], 0]);
});

Deno.test("stop waits for running tasks, removed ones and runs by hand included", async () => {
  for (const kind of ["scheduled", "removed", "by hand"]) {
    using clock = fakeTime();
    const task = recorded(kind === "by hand" ? "@daily" : EVERY_SECOND, { takes: 5000 });
    const scheduler = started([task]);
    await clock.tickAsync(1000);
    if (kind === "by hand") task.run();
    if (kind === "removed") scheduler.remove("job");
    const stoppedAt = scheduler.stop().then(() => Date.now() - NOON);
    await clock.tickAsync(5000);
    assert.deepEqual(
      [await stoppedAt, task.status().failures, clock.countTimers()],
      [6000, 0, 0],
      kind,
    );
  }
});

Deno.test("stop aborts what outlasts its timeout, and leaves no timer", async () => {
  using clock = fakeTime();
  let signal;
  const deaf = new Task(
    "deaf",
    EVERY_SECOND,
    (context) => new Promise(() => signal = context.signal),
    {
      timeout: "1h",
      retry: { attempts: 5 },
    },
  );
  const scheduler = started([deaf]);
  await clock.tickAsync(1000);
  const stopped = scheduler.stop({ timeout: "2s" });
  await clock.tickAsync(1999);
  assert.equal(signal.aborted, false);
  await clock.tickAsync(1);
  await stopped;
  assert.deepEqual([signal.reason.code, deaf.status().failures, clock.countTimers()], [
    "stopped",
    1,
    0,
  ]);
  await scheduler.stop();
});

Deno.test("stop does not wait for a retry", async () => {
  using clock = fakeTime();
  const retry = { attempts: 5, backoff: "1h" };
  const task = new Task("a", EVERY_SECOND, () => Promise.reject(new Error("down")), { retry });
  const scheduler = started([task]);
  await clock.tickAsync(1000);
  await scheduler.stop();
  assert.deepEqual([task.status().errors[0].message, clock.countTimers()], ["down", 0]);
});

Deno.test("a stop that is still waiting does not abort the runs of a new start", async () => {
  using clock = fakeTime();
  const task = recorded(EVERY_SECOND, { overlap: "allow", takes: 10_000 });
  const scheduler = started([task]);
  await clock.tickAsync(1000);
  const stopped = scheduler.stop({ timeout: 2500 });
  scheduler.start();
  await clock.tickAsync(3000);
  await stopped;
  assert.deepEqual([task.starts, task.status().failures], [[1, 2, 3, 4], 1]);
  await scheduler.stop({ signal: AbortSignal.abort() });
});

Deno.test("on real timers no run is early", async () => {
  await using scheduler = new Scheduler({ backend: "timer", logger: { warn() {} } });
  const lateness = [];
  await new Promise((resolve) => {
    scheduler.add(
      new Task("a", "@every 7ms", ({ scheduledAt }) => {
        if (lateness.push(Date.now() - scheduledAt) === 40) resolve();
      }),
    );
    scheduler.start();
  });
  assert.ok(Math.min(...lateness) >= 0);
});

Deno.test("a task ends after its last slot, and leaves no timer", async () => {
  using clock = fakeTime();
  const at = (seconds) => new Date(NOON + seconds * 1000);
  const once = recorded(at(40 * DAY), { name: "once" });
  const sale = recorded(EVERY_SECOND, { name: "sale", startAt: at(5), endAt: at(7) });
  const year = recorded("0 0 12 5 1 * 2027", { name: "year" });
  await using scheduler = started([once, sale, year]);
  assert.deepEqual([once.spec, once.status().next], ["2027-02-13T12:00:00.000Z", at(40 * DAY)]);
  await clock.tickAsync(10_000);
  clock.setSystemTime(at(50 * DAY));
  await clock.tickAsync(60_000);
  assert.deepEqual([once.slots, sale.slots, year.slots], [[40 * DAY], [5, 6, 7], [DAY]]);
  assert.ok(scheduler.status().tasks.every(({ next }) => next === undefined));
  assert.deepEqual([scheduler.lines, clock.countTimers()], [[], 0]);
});

Deno.test("a scheduler warns of a schedule that is unlikely to be what was meant", async () => {
  using _clock = fakeTime();
  const cases = [
    ["0 12 * * ? *", /"\?" in the month.*AWS/],
    ["0 12 ? * 2 *", /AWS/],
    ["TZ=Asia/Tokyo @daily", /the timeZone "UTC" is not used/],
    [new Date(NOON - 1), /no slot left/],
    ["0 0 12 * * ? *", /^$/],
    ["0 12 ? * MON", /^$/],
  ];
  for (const [spec, warning] of cases) {
    await using scheduler = started([recorded(spec)]);
    assert.match(scheduler.lines.join(), warning);
  }
});

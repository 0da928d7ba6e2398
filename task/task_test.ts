import assert from "node:assert/strict";
import { Scheduler, Task } from "./mod.ts";
import { fakeTime, NOON, recorded, started } from "./testdata/fake_time.ts";

const fail = (message) => () => {
  throw new Error(message);
};

Deno.test("run calls the function now, and status tells of it", async () => {
  using clock = fakeTime();
  const task = recorded("0 12 * * * *", { name: "tk1", takes: 250 });
  const result = task.run();
  assert.equal(task.status().running, true);
  await clock.tickAsync(250);
  assert.equal(await result, true);
  assert.deepEqual(task.status(), {
    name: "tk1",
    spec: "0 12 * * * *",
    timeZone: "UTC",
    backend: undefined,
    paused: false,
    running: false,
    previous: new Date(NOON),
    next: undefined,
    runs: 1,
    failures: 0,
    skipped: 0,
    missed: 0,
    lastDuration: 250,
    errors: [],
  });
});

Deno.test("lastDuration follows a faked Date, and outlasts a clock that is set back", async () => {
  for (const [monotonic, jump] of [[false, 0], [true, -7_200_000]]) {
    using clock = fakeTime(NOON, { monotonic });
    const task = recorded("@daily", { takes: 3_600_000 });
    const result = task.run();
    clock.setSystemTime(NOON + jump);
    await clock.tickAsync(3_600_000);
    await result;
    assert.equal(task.status().lastDuration, 3_600_000);
  }
});

Deno.test("run rejects with the task's own error, and the latest 100 are kept", async () => {
  let thrown = 0;
  const task = new Task("a", "@daily", () => Promise.reject(++thrown));
  for (let count = 1; count <= 150; count++) {
    await assert.rejects(task.run(), (error) => error === count);
  }
  const { runs, failures, errors } = task.status();
  assert.deepEqual([runs, failures, errors.length], [150, 150, 100]);
  assert.deepEqual([errors[0].error, errors[99].message], [51, "150"]);
});

Deno.test("run keeps to overlap", async () => {
  using clock = fakeTime();
  const cases = {
    skip: [[true, false], [0]],
    queue: [[true, true], [0, 1]],
    allow: [[true, true], [0, 0]],
  };
  for (const [overlap, [results, starts]] of Object.entries(cases)) {
    clock.setSystemTime(NOON);
    const task = recorded("@daily", { overlap, takes: 1000 });
    const both = Promise.all([task.run(), task.run()]);
    await clock.tickAsync(2000);
    assert.deepEqual([await both, task.starts], [results, starts], overlap);
  }
});

Deno.test("run's signal aborts the run, or its wait for a turn", async () => {
  using clock = fakeTime();
  const task = recorded("@daily", { overlap: "queue", takes: 1000, retry: { attempts: 3 } });
  const controller = new AbortController();
  const results = Promise.allSettled([task.run(controller), task.run(controller)]);
  await clock.tickAsync(10);
  controller.abort("enough");
  assert.deepEqual((await results).map(({ reason }) => reason), ["enough", "enough"]);
  await assert.rejects(task.run(controller), (reason) => reason === "enough");
  assert.deepEqual([task.starts, clock.countTimers()], [[0], 0]);
});

Deno.test("timeout aborts the signal and fails the run, and the task can run again", async () => {
  using clock = fakeTime();
  const task = recorded("@daily", { timeout: "1s", takes: 5000 });
  for (const runs of [1, 2]) {
    const failed = assert.rejects(task.run(), {
      code: "timeout",
      message: 'Task "job" timed out after 1000 ms',
    });
    await clock.tickAsync(1000);
    await failed;
    assert.deepEqual([task.status().failures, clock.countTimers()], [runs, 0]);
  }
});

Deno.test("a function that ignores its timeout counts as running until it returns", async () => {
  using clock = fakeTime();
  const work = () => new Promise((_, reject) => setTimeout(reject, 2500, new Error("too late")));
  const task = new Task("deaf", "* * * * * *", work, { timeout: 100 });
  const scheduler = started([task]);
  await clock.tickAsync(3000);
  assert.partialDeepStrictEqual(task.status(), { runs: 1, failures: 1, skipped: 2, running: true });
  await clock.tickAsync(1000);
  assert.partialDeepStrictEqual(task.status(), { runs: 2, failures: 1 });
  await scheduler.stop({ signal: AbortSignal.abort() });
});

Deno.test("retry waits its backoff, and gives each attempt its own timeout", async () => {
  using clock = fakeTime();
  const seen = [];
  const task = new Task("flaky", "@daily", ({ attempt, signal }) => {
    seen.push([attempt, Date.now() - NOON, signal.aborted]);
    if (attempt === 1) return new Promise((resolve) => signal.addEventListener("abort", resolve));
    if (attempt === 2) throw new Error("again");
  }, { timeout: 50, retry: { attempts: 5, backoff: (attempts) => `${attempts}s` } });
  const scheduler = started([task]);
  const result = task.run();
  await clock.tickAsync(10_000);
  assert.equal(await result, true);
  assert.deepEqual(seen, [[1, 0, false], [2, 1050, false], [3, 3050, false]]);
  assert.partialDeepStrictEqual(task.status(), { runs: 1, failures: 0, lastDuration: 3050 });
  assert.match(
    scheduler.lines[1],
    /^warn: Task "flaky" failed on attempt 2 and will be retried: again/,
  );
  await scheduler.stop();
});

Deno.test("a run fails once, with its last error, when its attempts are used up", async () => {
  const task = new Task("a", "@daily", ({ attempt }) => fail(`try ${attempt}`)(), {
    retry: { attempts: 3, backoff: 0 },
  });
  const scheduler = started([task]);
  await assert.rejects(task.run(), /try 3/);
  assert.deepEqual(task.status().errors.map(({ message }) => message), ["try 3"]);
  await scheduler.stop();
});

Deno.test("wrong arguments throw at once, and name what is wrong", () => {
  const task = (options) => () => new Task("a", "@daily", () => {}, options);
  const cases = [
    [() => new Task("", "@daily", () => {}), /name/],
    [() => new Task("a", "@daily"), /pass a function/],
    [task({ timeout: "soon" }), /Task "a": timeout can't be "soon"/],
    [task({ timeout: -1 }), /timeout can't be -1/],
    [task({ overlap: "wait" }), /overlap.*"skip", "queue", "allow"/],
    [task({ recover: true }), /Task "a": recover can't be/],
    [task({ recover: 0 }), /recover can't be 0/],
    [task({ recover: Infinity }), /recover can't be Infinity/],
    [task({ startAt: "2030" }), /startAt can't be "2030": pass a valid Date/],
    [task({ endAt: new Date(NaN) }), /endAt can't be "Invalid Date"/],
    [task({ startAt: new Date(1), endAt: new Date(0) }), /endAt .* is before startAt/],
    [task({ retry: 3 }), /retry.*attempts: 3/],
    [task({ retry: { attempts: 0 } }), /retry.attempts/],
    [task({ retry: { attempts: 2, backoff: NaN } }), /retry.backoff/],
    [() => new Scheduler({ backend: "cron" }), /backend/],
    [() => new Scheduler({ coordinator: Promise.resolve() }), /await missing/],
    [() => new Scheduler({ lease: 5 }), /lease/],
    [() => new Scheduler().add("tk1"), /new Task/],
  ];
  for (const [make, message] of cases) assert.throws(make, { code: "invalid_argument", message });
  assert.throws(() => new Task("a", "61 * * * *", () => {}), { code: "invalid_spec" });
});

// Fake time, and tasks that record their runs.
import FakeTimers from "@sinonjs/fake-timers";
import { sleep } from "../../_internal/timers.ts";
import { recordingLogger } from "../../_tools/testing.ts";
import { Scheduler, Task } from "../mod.ts";

/** A Monday, at noon. */
export const NOON = Date.parse("2027-01-04T12:00:00Z");

/** Fakes the clock and the timers until it is disposed. */
export function fakeTime(now = NOON, { monotonic = true } = {}) {
  const toFake = ["Date", "setTimeout", "clearTimeout", ...monotonic ? ["performance"] : []];
  const clock = FakeTimers.install({ now, toFake });
  return Object.assign(clock, { [Symbol.dispose]: () => clock.uninstall() });
}

/** A task whose runs take `takes` ms. `slots` and `starts` are in seconds after noon. */
export function recorded(spec, { name = "job", takes = 0, ...options } = {}) {
  const slots = [];
  const starts = [];
  const task = new Task(name, spec, async ({ scheduledAt, signal }) => {
    slots.push((scheduledAt - NOON) / 1000);
    starts.push((Date.now() - NOON) / 1000);
    if (takes > 0) await sleep(takes, signal);
  }, { timeZone: "UTC", ...options });
  return Object.assign(task, { slots, starts });
}

/** A started scheduler, with its log as `lines`. */
export function started(tasks, options = {}) {
  const logger = recordingLogger();
  const scheduler = new Scheduler({ backend: "timer", logger, ...options });
  for (const task of tasks) scheduler.add(task);
  scheduler.start();
  return Object.assign(scheduler, { lines: logger.lines });
}

import assert from "node:assert/strict";
import { parseSchedule, Scheduler, Task } from "@waggle/kit/task";
import { until, vectors } from "./support.js";

export function scheduleVectors() {
  const cases = [...vectors("cron"), ...vectors("cron_clock_changes")];
  assert.ok(cases.length > 100);
  for (const { spec, timeZone = "UTC", from, next } of cases) {
    const schedule = parseSchedule(spec, { timeZone });
    let at = new Date(from);
    for (const expected of next) {
      at = schedule.next(at);
      assert.deepEqual(at, new Date(expected), `${spec} from ${from} in ${timeZone}`);
    }
  }
}

export async function timers() {
  const runs = [];
  const scheduler = new Scheduler();
  scheduler.add(
    new Task("tick", "* * * * * *", ({ scheduledAt }) => {
      runs.push({ slot: scheduledAt.getTime(), now: Date.now() });
    }),
  );
  scheduler.add(new Task("leap day", "0 0 0 29 2 *", () => {}));
  scheduler.start();
  await until(() => runs.length >= 2);
  await scheduler.stop();
  assert.ok(runs[0].slot < runs[1].slot);
  for (const { slot, now } of runs) assert.ok(slot % 1000 === 0 && now >= slot);
  assert.equal(scheduler.tasks()[1].status().runs, 0);
}

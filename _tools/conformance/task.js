import assert from "node:assert/strict";
import { FileCache, RedisCache } from "@waggle/kit/cache";
import { parseSchedule, Scheduler, Task } from "@waggle/kit/task";
import { scratch, until, vectors } from "./support.js";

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

export function schedulesFromElsewhere() {
  const cases = {
    "0 0 0 L-2 * *": "2027-01-29T00:00Z",
    "0 0 0 16W * *": "2027-01-15T00:00Z",
    "0 0 0 LW February *": "2027-02-26T00:00Z",
    "0 0 0 ? * FRI#L": "2027-01-29T00:00Z",
    "0 0 22-2 * NOV-FEB FRI-MON 2028": "2028-01-01T00:00Z",
    "CRON_TZ=Asia/Tokyo 0 9 * * *": "2027-01-05T00:00Z",
    "2030-01-01T09:00+0530": "2030-01-01T03:30Z",
  };
  for (const [spec, expected] of Object.entries(cases)) {
    const next = parseSchedule(spec, { timeZone: "UTC" }).next(new Date("2027-01-04T12:00Z"));
    assert.deepEqual(next, new Date(expected), spec);
  }
  const ended = parseSchedule("@daily", { endAt: new Date(0) });
  assert.throws(() => ended.next(), { name: "TaskError" });
}

export async function recover({ redisUrl }) {
  const redis = await RedisCache.connect({ url: redisUrl, prefix: `${crypto.randomUUID()}:` });
  await Promise.all([redis, new FileCache({ dir: scratch() })].map(async (coordinator) => {
    const date = new Date(Date.now() + 100);
    const logger = { info() {}, warn() {}, error() {} };
    const launch = (work) => {
      const scheduler = new Scheduler({ coordinator, lease: "1s", logger });
      scheduler.add(new Task("launch", date, work, { recover: "1h" }));
      scheduler.start();
      return scheduler;
    };
    const first = launch(() => new Promise(() => {}));
    await until(() => first.status().tasks[0].running);
    await first.stop({ timeout: 0 });

    const runs = [];
    const second = launch(({ scheduledAt, recovered }) => runs.push({ scheduledAt, recovered }));
    await until(() => runs.length > 0);
    await second.stop();
    await coordinator.close();
    assert.deepEqual(runs, [{ scheduledAt: date, recovered: true }]);
  }));
}

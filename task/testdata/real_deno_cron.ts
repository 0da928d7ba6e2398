// Runs a task in the second second of the next minute, on that day of the week only. Started with
// DENO_DEPLOYMENT_ID, so that nothing but the real Deno.cron can wake it.
import { Scheduler, Task } from "../mod.ts";

const due = new Date(Math.ceil((Date.now() + 3000) / 60_000) * 60_000 + 1000);
const inKathmandu = new Date(due.getTime() + 5.75 * 3_600_000);
const spec = `1 ${inKathmandu.getUTCMinutes()} ${inKathmandu.getUTCHours()} * * ${inKathmandu.getUTCDay()}`;

const scheduler = new Scheduler();
const task = new Task("wöchentlich: a name that Deno.cron would refuse", spec, ({ scheduledAt }) => {
  const { backend } = task.status();
  console.log(JSON.stringify({ backend, isSlot: +scheduledAt === +due, early: Date.now() < +due }));
  scheduler.stop();
}, { timeZone: "Asia/Kathmandu" });
scheduler.add(task);
scheduler.start();

// One replica of an every-second task. Prints each slot as it begins it.
import process from "node:process";
import { setTimeout as delay } from "node:timers/promises";
import { RedisCache } from "../../cache/mod.ts";
import { Scheduler, Task } from "../mod.ts";

const coordinator = await RedisCache.connect({ url: process.argv[2], prefix: "test:" });
const scheduler = new Scheduler({ coordinator });
scheduler.add(new Task("tick", "* * * * * *", async ({ scheduledAt }) => {
  console.log(`slot ${scheduledAt.getTime() / 1000}`);
  await delay(100);
}));
scheduler.start();
console.log("started");

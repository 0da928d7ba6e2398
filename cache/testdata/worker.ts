// One of several processes that share a store. Arguments: the store's options as JSON, and a job.
import { eventually } from "../../_tools/programs.ts";
import { DenoKvCache, FileCache, RedisCache, singleflight } from "../mod.ts";

const [where, job] = [JSON.parse(Deno.args[0]), Deno.args[1]];
const pause = (ms) => new Promise((resolve) => setTimeout(resolve, ms));
const cache = where.dir
  ? new FileCache(where)
  : where.path
  ? new DenoKvCache({ kv: await Deno.openKv(where.path), timeout: "20s" })
  : await RedisCache.connect({ ...where, timeout: "20s" });

async function waitFor(key, count) {
  await eventually(async () => await cache.get(key) >= count, 60_000);
}

const jobs = {
  async compete() {
    await cache.increment("ready");
    await waitFor("ready", 4);
    const load = async () => {
      await cache.increment("loads");
      await waitFor("asking", 4);
      await pause(100);
      return "loaded";
    };
    const loading = singleflight(cache, { load, lock: true });
    const answers = Promise.all(Array.from({ length: 250 }, () => loading.get("cold")));
    await cache.increment("asking");
    console.log(`answers ${(await answers).filter((answer) => answer === "loaded").length}`);

    for (let round = 0; round < 25; round++) {
      await Promise.all([cache.increment("count", 3), cache.decrement("count")]);
      if (await cache.set(`slot${round}`, 1, { onlyIf: "absent" })) {
        await cache.increment("winners");
      }
    }
  },
  async hang() {
    const load = () => {
      console.log("loading");
      return pause(600_000);
    };
    await singleflight(cache, { load, lock: true }).get("held");
  },
  async scribble() {
    for (let round = 0;; round++) {
      await cache.set("big", String(round % 10).repeat(2_000_000));
      console.log("wrote");
    }
  },
};
await jobs[job]();
await cache.close();

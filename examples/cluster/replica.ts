// One of several copies of a service. They share Redis for state, and etcd for config.
import { RedisCache, singleflight } from "@waggle/kit/cache";
import { envSource, etcdSource, loadConfig } from "@waggle/kit/config";
import { Scheduler, Task } from "@waggle/kit/task";
import { createApp } from "@waggle/kit/web";
import { setTimeout as delay } from "node:timers/promises";

const env = await loadConfig(envSource("APP_"));
const name = env.string("name");
const url = env.string("redis");

await using config = await loadConfig(
  etcdSource({ endpoints: [env.string("etcd")], prefix: "/shop/" }),
);
await using redis = await RedisCache.connect({ url, prefix: "shop" });

const prices = singleflight(redis, {
  async load(item) {
    console.log(`loading ${item}`);
    await delay(300);
    return { item, price: 7, loadedBy: name };
  },
  ttl: "1m",
  lock: true, // One load for all replicas, and not one for each.
});

await using scheduler = new Scheduler({ coordinator: redis });
scheduler.add(
  new Task("tick", "* * * * * *", ({ scheduledAt }) => {
    console.log(`slot ${scheduledAt.toJSON()}`);
  }, { recover: "1m" }), // If a replica dies in mid-run, another runs that slot again.
);
scheduler.start();

const app = await createApp({
  config,
  httpAddr: "127.0.0.1",
  httpPort: 0,
  sessionOn: true,
  sessionProvider: "redis",
  sessionProviderConfig: url,
});
app.post("/login/:user", async (ctx) => {
  await ctx.session.regenerate();
  await ctx.session.set("user", ctx.params.user);
  return ctx.text("Welcome");
});
app.get("/me", async (ctx) => ctx.text(`${await ctx.session.get("user") ?? "nobody"}`));
app.get("/price/:item", async (ctx) => ctx.json(await prices.get(ctx.params.item)));
app.get("/banner", (ctx) => ctx.text(config.string("banner", "Open")));

const server = await app.listen();
console.log(`listening at ${server.url}`);
await server.closed;

// Starts Redis, etcd and three replicas on loopback, shows what they share, and stops them.
// Run it with: deno run -A examples/cluster/main.ts
import { etcdSource, loadConfig } from "@waggle/kit/config";
import { eventually, start } from "../../_tools/programs.ts";
import { startEtcd, startRedis } from "../../_tools/servers.ts";
import { Visitor } from "../../_tools/visitor.ts";

await using stack = new AsyncDisposableStack();
const redis = stack.use(await startRedis());
const etcd = stack.use(await startEtcd());
const replicas = ["a", "b", "c"].map((name) =>
  stack.use(start(Deno.execPath(), ["run", "-A", "replica.ts"], {
    cwd: import.meta.dirname,
    env: { APP_NAME: name, APP_REDIS: redis.url, APP_ETCD: etcd.url },
  }))
);
const urls = await Promise.all(
  replicas.map(async (r) => (await r.waitFor(/listening at (\S+)\n/))[1]),
);

const visitor = new Visitor();
const askAll = (path: string): Promise<string[]> =>
  Promise.all(urls.map(async (url) => (await visitor.request(url + path)).text));
const logged = (pattern: RegExp): string[] =>
  replicas.flatMap((r) => r.output().match(pattern) ?? []);

await visitor.request(`${urls[0]}/login/ada`, { method: "POST" });
console.log(`After a login at one replica, the three see: ${(await askAll("/me")).join(", ")}`);

const prices = (await Promise.all(Array.from({ length: 20 }, () => askAll("/price/honey")))).flat();
await eventually(() => logged(/^loading/gm).length > 0);
console.log(`${prices.length} requests for a cold key, loads: ${logged(/^loading/gm).length}`);

await eventually(() => new Set(logged(/^slot .*/gm)).size >= 5);
const runs = logged(/^slot .*/gm);
console.log(`Slots of the task: ${new Set(runs).size}, runs: ${runs.length}`);

await using config = await loadConfig(etcdSource({ endpoints: [etcd.url], prefix: "/shop/" }));
await config.set("banner", "Sale");
await eventually(async () => !(await askAll("/banner")).includes("Open"));
console.log(`After a change in etcd, the three say: ${(await askAll("/banner")).join(", ")}`);

for (const replica of replicas) replica.signal("SIGTERM");
const codes = await Promise.all(replicas.map((replica) => replica.exited));
console.log(`After SIGTERM, they exit with: ${codes.join(", ")}`);

// Runs a suite once for each kind of store.
import { createClient, createCluster, createSentinel } from "redis";
import { startRedis } from "../../_tools/servers.ts";
import { tempDir, testWith } from "../../_tools/testing.ts";
import { DenoKvCache, FileCache, MemoryCache, RedisCache, tiered } from "../mod.ts";
import { startCluster, startSentinel } from "./topologies.ts";

const standalone = async (resources) => ({ url: resources.use(await startRedis()).url });
const connect = (where) => (options) =>
  RedisCache.connect({ ...where, timeout: "20s", ...options });
const inTiers = (open) => async (options) => tiered(new MemoryCache(), await open(options));

async function connected(resources, client) {
  await client.on("error", () => {}).connect();
  resources.defer(() => client.destroy());
  return connect({ client });
}

/** Each starts what it needs, and gives the ways to open a cache on it. */
const BACKENDS = {
  memory: () => ({ MemoryCache: () => new MemoryCache() }),
  file(resources) {
    const dir = resources.use(tempDir()).join("cache");
    return { FileCache: (options) => new FileCache({ dir, ...options }) };
  },
  async kv(resources) {
    const kv = resources.use(await Deno.openKv(":memory:"));
    return { DenoKvCache: (options) => new DenoKvCache({ kv, timeout: "20s", ...options }) };
  },
  async redis(resources) {
    const where = await standalone(resources);
    return {
      RedisCache: connect(where),
      tiered: inTiers(connect(where)),
      "tiered, own client": inTiers(await connected(resources, createClient(where))),
    };
  },
  async cluster(resources) {
    const { options } = resources.use(await startCluster());
    const client = createCluster({ rootNodes: options.cluster.map((url) => ({ url })) });
    return {
      RedisCache: connect(options),
      "tiered, own client": inTiers(await connected(resources, client)),
    };
  },
  async sentinel(resources) {
    const { options, sentinel } = resources.use(await startSentinel());
    const client = createSentinel({
      name: "main",
      sentinelRootNodes: [{ host: "127.0.0.1", port: sentinel.port }],
      nodeClientOptions: { password: options.password },
    });
    return {
      RedisCache: connect(options),
      "tiered, own client": inTiers(await connected(resources, client)),
    };
  },
};

/** Each case gets `open(options)`, which gives caches under a prefix that is new to the case. */
export function testEachStore(title, cases) {
  for (const [backend, start] of Object.entries(BACKENDS)) {
    const local = ["memory", "file", "kv"].includes(backend);
    testWith(local ? [] : ["redis-server"], `${title}: ${backend}`, async (t) => {
      await using resources = new AsyncDisposableStack();
      for (const [store, create] of Object.entries(await start(resources))) {
        for (const [name, run] of Object.entries(cases)) {
          await t.step(`${store}: ${name}`, async () => {
            await using caches = new AsyncDisposableStack();
            const prefix = crypto.randomUUID();
            const open = async (options) => caches.use(await create({ prefix, ...options }));
            await run(open, { backend, local });
          });
        }
      }
    });
  }
}

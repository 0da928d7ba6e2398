// Type-checked by mod_test.ts and never run: what users write must infer without casts.
import { createClient, createCluster, createSentinel } from "redis";
import {
  BloomFilter,
  bloomGuard,
  type Cache,
  DenoKvCache,
  MemoryCache,
  randomExpire,
  RedisCache,
  singleflight,
  tagged,
  tiered,
  writeThrough,
} from "../mod.ts";

interface User {
  name: string;
}

new DenoKvCache({ kv: await Deno.openKv() });
new RedisCache({ client: createClient() });
new RedisCache({ client: createCluster({ rootNodes: [] }) });
new RedisCache({ client: createSentinel({ name: "main", sentinelRootNodes: [] }) });

const redis = new RedisCache<User>({ url: "redis://127.0.0.1" });
const store = await tiered(new MemoryCache(), redis);
await tiered(new MemoryCache<User>(), redis) satisfies Cache<User>;
const filter = new BloomFilter({ capacity: 10 });
const guarded = bloomGuard(tagged(store), { load: (name) => ({ name }), filter });
await using users = randomExpire(writeThrough(guarded, { store: (_, user) => user.name }));

(await users.get("a", { load: () => undefined, ttl: "1s" })) satisfies User | undefined;
users.stats().sharedLoads satisfies number;
users satisfies Cache<User>;
await users.set("a", { name: "Ada" }, { tags: ["t"], ttl: 5 });
await users.deleteByTag("t");
(await singleflight<number>(new MemoryCache(), { load: () => 1 }).get("a")) satisfies
  | number
  | undefined;

// @ts-expect-error Not a user.
await users.set("a", 1);
// @ts-expect-error No loading pattern is in this stack.
randomExpire(new MemoryCache()).stats();
// @ts-expect-error The loader gives no user.
singleflight(redis, { load: () => 1 });

import {
  BloomFilter,
  bloomGuard,
  MemoryCache,
  randomExpire,
  writeThrough,
} from "@waggle/kit/cache";
import { insertPost, type Post, postIds, selectPost } from "./database.ts";
import { settings } from "./settings.ts";

export const ttl = settings.duration("cachettl");

const filter = new BloomFilter({ capacity: 10_000, errorRate: 0.001 });
for (const id of postIds()) filter.add(id);

// Each pattern takes a cache and returns one.
const memory = randomExpire(new MemoryCache<Post>());
const guarded = bloomGuard(memory, { load: selectPost, ttl, filter });

/** `get` loads a miss from the database; `set` writes to the database, then to the cache. */
export const posts = writeThrough(guarded, { store: insertPost });

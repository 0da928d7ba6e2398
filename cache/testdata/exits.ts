// Leaves each kind of housekeeping timer pending, and closes nothing.
import { MemoryCache, RedisCache, singleflight, tagged, writeDelete } from "../mod.ts";

new RedisCache({ url: "redis://127.0.0.1:1" });
const options = { load: () => "loaded", ttl: "1h", timeout: "1h", lock: true };
const loading = singleflight(tagged(new MemoryCache()), options);
const cache = writeDelete(loading, { store() {}, again: "1h" });
await cache.set("k", "saved");
console.log(await cache.get("k", { tags: ["t"] }));

import assert from "node:assert/strict";
import { tempDir } from "../_tools/testing.ts";
import { FileCache, MemoryCache, singleflight, tagged } from "./mod.ts";
import { fakeTime, ownCache, times } from "./testdata/helpers.ts";

Deno.test("deleting a tag is one call to the store, however many entries have it", async () => {
  const own = ownCache();
  const deleted = [];
  const cache = tagged({ ...own, delete: (key) => (deleted.push(key), own.delete(key)) });
  const keys = times(200, String);
  await Promise.all(keys.map((key) => cache.set(key, 1, { tags: ["t"] })));
  assert.deepEqual(await cache.getMany(keys), keys.map(() => 1));
  await cache.deleteByTag("t");
  assert.deepEqual(deleted, ["__waggle1__:tag:t"]);
  assert.deepEqual(await cache.getMany(keys), keys.map(() => undefined));
});

Deno.test("a tag that is used again does not revive old entries", async () => {
  const memory = new MemoryCache();
  const cache = tagged(memory);
  for (const key of ["old", "retagged", "deleted"]) await cache.set(key, 1, { tags: ["t"] });
  await cache.set("retagged", 2);
  await cache.deleteByTag("t");
  await cache.set("new", 3, { tags: ["t"] });
  assert.deepEqual(await memory.getMany(["old", "retagged", "new"]), [undefined, 2, 3]);
  assert.equal(await cache.delete("deleted"), false);
});

Deno.test("tags must be an array of strings", async () => {
  const cache = tagged(new MemoryCache());
  await assert.rejects(cache.set("k", 1, { tags: "posts" }), /tags must be an array of strings/);
  await assert.rejects(cache.deleteByTag(["posts"]), /A tag must be a string/);
});

Deno.test("a tag's version lasts as long as its longest entry, and not much longer", async () => {
  using clock = fakeTime();
  using dir = tempDir();
  await using files = new FileCache({ dir: dir.path });
  for (const store of [new MemoryCache(), ownCache(), files]) {
    const cache = tagged(singleflight(store, { load: () => 1, ttl: "10m" }));
    await cache.set("short", 1, { ttl: "1m", tags: ["t", "ever"] });
    await cache.get("long", { tags: ["t"] });
    await cache.set("short", 1, { ttl: "1m", tags: ["t"] });
    await cache.set("ever", 1, { tags: ["ever"] });
    clock.tick(599_999);
    assert.equal(await cache.has("long"), true);
    clock.tick(62_000);
    assert.deepEqual([await store.has("__waggle1__:tag:t"), await cache.has("ever")], [
      false,
      true,
    ]);
    if (store instanceof MemoryCache) assert.equal(store.size, 2);
  }
});

Deno.test("extending a version in a user's own cache never revives a deleted tag", async () => {
  const own = ownCache();
  const elsewhere = tagged({ ...own });
  await elsewhere.set("old", 1, { ttl: "1m", tags: ["t"] });
  const set = async (key, value, options) => {
    if (key === "__waggle1__:tag:t") {
      await elsewhere.deleteByTag("t");
      await elsewhere.set("new", 1, { ttl: "1m", tags: ["t"] });
    }
    return own.set(key, value, options);
  };
  await tagged({ ...own, set }).set("long", 1, { ttl: "1h", tags: ["t"] });
  assert.equal(await elsewhere.get("old"), undefined);
});

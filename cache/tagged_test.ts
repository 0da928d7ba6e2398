import assert from "node:assert/strict";
import { MemoryCache, tagged } from "./mod.ts";
import { ownCache, times } from "./testdata/helpers.ts";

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

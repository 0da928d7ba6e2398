import assert from "node:assert/strict";
import FakeTimers from "@sinonjs/fake-timers";
import { MemorySessions } from "./_memory.ts";

const ttl = 3_600_000;

Deno.test("a flood of new sessions stays within the limit, and logs no visitor out", async () => {
  const store = new MemorySessions(100);
  await store.set("visitor", 1, { ttl });
  await store.get("visitor");
  const keys = Array.from({ length: 1000 }, (_, n) => `crawler${n}`);
  for (const key of keys) await store.set(key, 1, { ttl });
  const left = (await Promise.all(keys.map((key) => store.get(key)))).filter(Boolean).length;
  assert.ok(left >= 98 && left <= 99, `${left} are left`);
  assert.deepEqual([await store.get("visitor"), await store.get("crawler999")], [1, 1]);
});

Deno.test("a store that is full of visitors makes room for a new one", async () => {
  const store = new MemorySessions(100);
  for (let n = 0; n <= 100; n++) {
    await store.set(`visitor${n}`, 1, { ttl });
    assert.equal(await store.get(`visitor${n}`), 1);
  }
  assert.deepEqual([await store.get("visitor0"), await store.get("visitor50")], [undefined, 1]);
});

Deno.test("an entry that has ended is absent, and makes room before a live one does", async () => {
  const clock = FakeTimers.install({ now: 1e12, toFake: ["Date"] });
  try {
    const store = new MemorySessions(100);
    await store.set("oldest", 1, { ttl });
    for (let n = 0; n < 99; n++) await store.set(`lock${n}`, 1, { ttl: 5 });
    clock.tick(5);
    assert.equal(await store.set("lock0", 2, { ttl, onlyIf: "present" }), false);
    assert.equal(await store.set("lock1", 2, { ttl, onlyIf: "absent" }), true);
    for (const key of "abc") await store.set(key, 1, { ttl });
    assert.equal(await store.get("oldest"), 1);
  } finally {
    clock.uninstall();
  }
});

import assert from "node:assert/strict";
import * as fc from "fast-check";
import { Heap } from "./heap.ts";

Deno.test("a heap gives its items in order, however they were added, moved and dropped", () => {
  const steps = fc.array(fc.tuple(fc.nat(30), fc.option(fc.nat(50))), {
    maxLength: 200,
    size: "max",
  });
  fc.assert(
    fc.property(steps, (steps) => {
      const heap = new Heap((a, b) => a.key < b.key);
      const items = Array.from({ length: 31 }, () => ({ key: null, heapIndex: -1 }));
      for (const [index, key] of steps) {
        items[index].key = key;
        if (key === null) heap.remove(items[index]);
        else heap.update(items[index]);
      }
      const keys = items.map(({ key }) => key).filter((key) => key !== null);
      for (const key of keys.sort((a, b) => a - b)) {
        assert.equal(heap.first.key, key);
        heap.remove(heap.first);
      }
      assert.equal(heap.first, undefined);
    }),
    { seed: 1 },
  );
});

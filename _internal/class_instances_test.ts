import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { warnOfClassInstances } from "./class_instances.ts";

function warningsOf(value) {
  const lines = [];
  warnOfClassInstances(value, { warn: (line) => lines.push(line) }, "test: the value");
  return lines;
}

Deno.test("each class is named once, with the place of its first instance", () => {
  class User {}
  class Money {}
  class Roles extends Set {}
  class Day extends Date {}
  assert.match(warningsOf(new User()).join(), /^test: the value is an instance of User\./);
  const value = { user: new User(), lines: [new Map([["a b", new Money()]])], r: new Roles() };
  const [money, roles, day, ...rest] = warningsOf({ ...value, day: new Day() });
  assert.match(money, /has, at \.lines\[0\]\["a b"\], an instance of Money/);
  assert.match(roles, /instance of Roles/);
  assert.match(day, /instance of Day/);
  assert.deepEqual([rest, warningsOf(value)], [[], []]);
});

Deno.test("data that stores keep is not warned of", () => {
  const cycle = { bare: Object.create(null), at: new Date(), pattern: /a/, bytes: Buffer.of(1) };
  cycle.self = cycle;
  assert.deepEqual(warningsOf([cycle, new Float32Array(2), new TypeError(), 1n, null]), []);
});

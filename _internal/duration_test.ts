import assert from "node:assert/strict";
import * as fc from "fast-check";
import { toMilliseconds } from "./duration.ts";

Deno.test("a duration is milliseconds or text with units", () => {
  const cases = { "250ms": 250, "1m30s": 90_000, "7d": 604_800_000, "1.1s": 1100, "-2h": -7.2e6 };
  for (const [text, ms] of Object.entries(cases)) assert.equal(toMilliseconds(text), ms);
  assert.equal(toMilliseconds(" 40 "), 40);
  assert.equal(toMilliseconds(Infinity), Infinity);
});

Deno.test("anything else is not a duration", () => {
  for (const text of ["", "-", "s", "1x", "1m30", "1s;", "1e3", "1M", null, {}]) {
    assert.ok(Number.isNaN(toMilliseconds(text)), String(text));
  }
});

Deno.test("the parts of a duration add up", () => {
  const part = fc.nat(999);
  fc.assert(
    fc.property(part, part, part, part, (h, m, s, ms) => {
      assert.equal(toMilliseconds(`${h}h${m}m${s}s${ms}ms`), ((h * 60 + m) * 60 + s) * 1000 + ms);
    }),
    { seed: 1 },
  );
});

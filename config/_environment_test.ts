import assert from "node:assert/strict";
import * as fc from "fast-check";
import { parseConfig } from "./mod.ts";
import { assertEdit } from "./testdata/helpers.ts";

const env = { A: "a", EMPTY: "", NESTED: "${A}", ODD: '$& "x"\nb = 1' };

async function expand(text, interpolate = false) {
  const cfg = await parseConfig(JSON.stringify({ list: [text] }), "json", { env, interpolate });
  return cfg.string("list.0");
}

Deno.test("only a value that starts with ${ and ends with } is expanded, once", async () => {
  const cases = {
    "${A}": "a",
    "${MyPWD}": "",
    "${A||astaxie}": "a",
    "${EMPTY||x}": "x",
    "${GOPATH||/home/me/go}": "/home/me/go",
    "${H||db}:${P||5432}": "db:5432",
    "${A}/{id}": "a/{id}",
    "${X||a||b}": "a||b",
    '${X||{"a":{}}}': '{"a":{}}',
    "${X||a}b}": "a}b",
    "${}": "",
    "${NESTED}": "${A}",
    "${ODD}": env.ODD,
    "${toString||x}": "x",
    "a${A}c": "a${A}c",
    "${A}c": "${A}c",
    "$${A}": "$${A}",
  };
  for (const [text, value] of Object.entries(cases)) assert.equal(await expand(text), value, text);
});

Deno.test("interpolate expands everywhere, with $${ as the escape", async () => {
  assert.equal(
    await expand("x${A}y${B||z}/{id} $${A} $5 ${open", true),
    "xayz/{id} ${A} $5 ${open",
  );
  await assertEdit("ini", "a = 1\n", { a: "x${A}" }, "a = x$${A}\n", { interpolate: true });
});

Deno.test("with interpolate, any text can be set", async () => {
  const cfg = await parseConfig("{}", "json", { env, interpolate: true });
  await fc.assert(
    fc.asyncProperty(fc.string({ unit: fc.constantFrom(..."${}|A", "${") }), async (text) => {
      await cfg.set("a", text);
      assert.equal(cfg.string("a"), text);
    }),
    { seed: 1, numRuns: 300 },
  );
});

Deno.test("the real environment is read when the text is parsed, unless env replaces it", async () => {
  const text = "a = ${WAGGLE_CONFIG_TEST||unset}";
  Deno.env.set("WAGGLE_CONFIG_TEST", "first");
  const cfg = await parseConfig(text, "ini");
  const replaced = await parseConfig(text, "ini", { env: {} });
  Deno.env.delete("WAGGLE_CONFIG_TEST");
  await cfg.set("b", 1);
  assert.deepEqual([cfg.string("a"), replaced.string("a")], ["first", "unset"]);
});

Deno.test("setting back what was read keeps the placeholder", async () => {
  await assertEdit(
    "json",
    '{"a": "${A}", "list": ["${A}"]}',
    { a: "a", list: ["first", "a"] },
    '{"a": "${A}", "list": ["first", "${A}"]}',
    { env },
  );
});

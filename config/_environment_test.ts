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

Deno.test("the defaults of shells, Compose and Spring are honoured", async () => {
  const cases = {
    "${A:-x}": "a",
    "${X:-3000}": "3000",
    "${EMPTY:-x}": "x",
    "${X-x}": "x",
    "${EMPTY-x}": "",
    "${A:x}": "a",
    "${X:http://h:1/}": "http://h:1/",
    "${db.max-conns:10}": "10",
    "${X:=x}": "x",
    "${A:+x}": "x",
    "${EMPTY:+x}": "",
    "${A:?needed}": "a",
    "${EMPTY?needed}": "",
    "${ A }": "a",
    "${ X :- x }": "x",
    "${ X || x }": "x",
    "${名||x}": "x",
    "${ProgramFiles(x86)||x}": "x",
    "${X:- }": " ",
    "${X:-a||b}": "a||b",
    "${X:-${Y:-${A}}}": "a",
    "${X||<${A}>}": "<a>",
    "${A:-${X:?unused}}": "a",
    "${X:-${Y||y}}/{id}": "y/{id}",
    "${X:-1}:${Y:2}": "1:2",
  };
  for (const [text, value] of Object.entries(cases)) assert.equal(await expand(text), value, text);
  const deep = `${"${X:-".repeat(200)}${"}".repeat(200)}`;
  await assert.rejects(expand(deep), { code: "limit_exceeded" });
});

Deno.test("a variable that is set under the whole name wins", async () => {
  const env = { "my-var": "whole", my: "part", "a.b": "dotted", "P(x86)": "odd" };
  const cfg = await parseConfig("a = ${my-var}\nb = ${a.b}\nc = ${P(x86)||x}\nd = ${my-x}", "ini", {
    env,
  });
  assert.deepEqual(cfg.toObject(), { a: "whole", b: "dotted", c: "odd", d: "part" });
});

Deno.test("a required variable that is missing is an error with the key and line", async () => {
  await assert.rejects(parseConfig("[db]\nuser = ${EMPTY:?ask ops}", "ini", { env }), {
    code: "invalid_value",
    key: "db.user",
    line: 2,
    message: '<text>:2: "db.user": the variable "EMPTY" is empty: ask ops',
  });
});

Deno.test("what is no variable stays as it is written, and can be set", async () => {
  const cfg = await parseConfig("{}", "json", { env });
  const texts = [
    "${{ secrets.A }}",
    "${{ A || 'x' }}",
    "${A + 1}",
    "${A ? b : c}",
    "${A?.b}",
    "${f(A)}",
    "${project.version}",
    "${1}",
  ];
  for (const text of texts) {
    assert.equal(await expand(text), text);
    assert.equal(await expand(`${text} \${A}`, true), `${text} a`);
    await cfg.set("a", text);
    assert.equal(cfg.string("a"), text);
  }
});

Deno.test("with expand: false, nothing is expanded or escaped", async () => {
  const options = { env, expand: false, interpolate: true };
  assert.equal((await parseConfig("a = ${X:?no}", "ini", options)).string("a"), "${X:?no}");
  await assertEdit("ini", "a = 1\n", { a: "${A}" }, "a = ${A}\n", options);
});

Deno.test("the default of a variable with a secret's name is masked", async () => {
  const cfg = await parseConfig("a = ${DB_PASSWORD:-hunter2}", "ini", { env });
  assert.deepEqual(cfg.toJSON(), { a: "***" });
});

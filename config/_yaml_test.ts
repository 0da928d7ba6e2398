import assert from "node:assert/strict";
import { parseConfig } from "./mod.ts";
import { assertEdit } from "./testdata/helpers.ts";

const yaml = (text) => parseConfig(text, "yaml");

Deno.test("YAML has anchors and merges", async () => {
  const cfg = await yaml(
    "a: &a {x: 1, y: 1}\nb: &b {y: 2, z: 2}\nc:\n  x: 3\n  <<: [*a, *b]\nd: *a",
  );
  assert.deepEqual(cfg.raw("c"), { x: 3, y: 1, z: 2 });
  assert.deepEqual(cfg.raw("d"), { x: 1, y: 1 });
  assert.equal(cfg.explain("c.z").line, 2);
});

Deno.test("YAML's scalars keep their type and their spelling", async () => {
  const cfg = await yaml(
    "---\nhex: 0xff\nday: 2026-01-31\nno: NO\ns: !!str 1\ni: !!int '2'\nnull: ~\nt: |\n  a\n  b\n...\n",
  );
  assert.deepEqual(cfg.toObject(), {
    hex: 255,
    day: "2026-01-31",
    no: "NO",
    s: "1",
    i: 2,
    null: null,
    t: "a\nb\n",
  });
  assert.deepEqual([cfg.int("hex"), cfg.string("hex"), cfg.bool("no")], [255, "0xff", false]);
});

Deno.test("bad YAML is an error with its line, and without the file's text", async () => {
  const cases = [
    "a: 1\na: 2",
    "a: 1\n b: hunter2: x",
    "a:\nb: *hunter2",
    "a:\nb: !hunter2",
    "a: &a\n  - *a",
  ];
  for (const text of [...cases, "a:\n\tb: 1", "a: 1\n--- {b: 2}", "a:\n[b]: 1"]) {
    await assert.rejects(yaml(text), (error) => {
      assert.deepEqual([error.code, error.line], ["syntax", 2], text);
      return !Deno.inspect(error).includes("hunter2");
    });
  }
});

Deno.test("an explosion of aliases is refused", async () => {
  const lists = Array.from({ length: 30 }, (_, n) => `a${n + 1}: &a${n + 1} [*a${n}, *a${n}]`);
  await assert.rejects(yaml(`a0: &a0 [x]\n${lists.join("\n")}`), { code: "limit_exceeded" });
  const chain = Array.from({ length: 150 }, (_, n) => `a${n + 1}: &a${n + 1} [*a${n}]`);
  await assert.rejects(yaml(`a0: &a0 [x]\n${chain.join("\n")}`), { code: "limit_exceeded" });
});

Deno.test("saving YAML changes only what was set", async () => {
  await assertEdit(
    "yaml",
    "# top\na: 'x' # one\nb:   # two\nc: | # three\n  text\n\nd:\n- 1\n- 2\ne: {f: 1}\ng:\n    h: 1 # four\n# end\n",
    { a: "it's", b: "007", c: "l1\nl2", "d.2": 3, "e.n": [1], "g.i.j": "no", z: 1 },
    "# top\na: 'it''s' # one\nb: \"007\"   # two\nc: \"l1\\nl2\" # three\n\nd:\n- 1\n- 2\n- 3\n" +
      'e: {f: 1, "n": [1]}\ng:\n    h: 1 # four\n    i:\n      j: "no"\nz: 1\n# end\n',
  );
  await assertEdit(
    "yaml",
    "a:\n- 1\nb:\n  - 1\n",
    { a: [], b: [2, 3] },
    "a:\n  []\nb:\n  - 2\n  - 3\n",
  );
  await assertEdit("yaml", "a: |+\n  x\n\n", { b: 1 }, "a: |+\n  x\n\nb: 1\n");
  await assertEdit("yaml", "a: |\n  x  \n", { b: 1 }, "a: |\n  x  \nb: 1\n");
  await assertEdit("yaml", "---\n# none\n", { b: 1 }, "---\n# none\nb: 1\n");
});

Deno.test("setting through an alias or a merge leaves the anchor alone", async () => {
  const base = "base: &base\n  port: &p 1\n  db: {host: x, user: u}\n";
  await assertEdit(
    "yaml",
    `${base}dev:\n  <<: *base\ntest: *base\nport: *p\n`,
    { "dev.port": 2, "dev.db.host": "z", "test.port": 3, port: 4 },
    `${base}dev:\n  <<: *base\n  port: 2\n  db:\n    host: z\n    user: u\n` +
      "test: {<<: *base, port: 3}\nport: 4\n",
  );
});

Deno.test("a closing bracket may stand in its key's column", async () => {
  const text = "a: [\n  1, # one\n]\nt: |\n  {\n  }\nb:\n  c: {\n    d: 2\n  }\n";
  assert.deepEqual((await yaml(text)).toObject(), { a: [1], t: "{\n}\n", b: { c: { d: 2 } } });
  await assertEdit("yaml", text, { "b.c.d": 3, e: 4 }, `${text.replace("2", "3")}e: 4\n`);
});

Deno.test("a new key leaves the blank lines of a block text before it", async () => {
  for (const block of ["|\n  x\n   \n", "|+\n  x\n  \n\n", ">+\n  x\n \n", "|2-\n   x\n\n    \n"]) {
    await assertEdit("yaml", `a: ${block}`, { b: 1 }, `a: ${block}b: 1\n`);
    await assertEdit("yaml", `a:\n- ${block}c: 1\n`, { "a.1": 1 }, `a:\n- ${block}- 1\nc: 1\n`);
  }
});

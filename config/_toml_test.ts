import assert from "node:assert/strict";
import * as fc from "fast-check";
import { parseConfig } from "./mod.ts";
import { assertEdit, runScript } from "./testdata/helpers.ts";

Deno.test("TOML's values keep their type, and dates stay text", async () => {
  const cfg = await parseConfig(
    'n = 1_000\nh = 0xff\nf = -inf\nd = 1979-05-27T07:32:00-08:00\n"a.b" = 1\n[[s]]\n[s.t]\nu = 1\n[[s]]',
    "toml",
  );
  assert.deepEqual(cfg.toObject(), {
    n: 1000,
    h: 255,
    f: -Infinity,
    d: "1979-05-27T07:32:00-08:00",
    "a.b": 1,
    s: [{ t: { u: 1 } }, {}],
  });
  await assert.rejects(parseConfig("a = 1\na = 2", "toml"), { code: "syntax", line: 2 });
});

Deno.test("brackets and dots in TOML's strings and comments are not nesting", async () => {
  const noise = "[{.".repeat(200);
  const text =
    `a = '\\' # ${noise}\nb = "\\"${noise}"\nc = '''\n${noise}\\'''\nd = """\n${noise}""""\n` +
    `e = '''\n${noise}'''`;
  assert.equal((await parseConfig(text, "toml")).entries().length, 5);
});

Deno.test("saving TOML changes only what was set", async () => {
  await assertEdit(
    "toml",
    "# top\na = 'x' # one\nb.c = 0xff\n\n# about d\n[d]\n  e = { f.g = 1 } # two\n\n[[s]]\nh = 1\n\n[x.y]\n",
    {
      a: "y",
      "b.d": [1],
      "d.e.f.h": 2,
      "d.n": 1.5,
      "s.0.i": 2,
      "s.1.h": 3,
      "x.y.z": "",
      "t.u": true,
    },
    "# top\na = 'y' # one\nb.c = 0xff\nb.d = [1]\n\n# about d\n[d]\n  e = { f.g = 1, f.h = 2 } # two\n" +
      '  n = 1.5\n\n[[s]]\nh = 1\ni = 2\n\n[[s]]\nh = 3\n\n[x.y]\nz = ""\n\n[t]\nu = true\n',
  );
  await assertEdit("toml", "[[s]]\na = 1\n[t]\n", { s: [{ b: 2 }] }, "[[s]]\nb = 2\n[t]\n");
  await assertEdit("toml", "[[s]]\na = 1\n[t]\n", { s: [] }, "s = []\n\n[t]\n");
});

Deno.test("a long TOML string reads like a short one", async () => {
  const padding = "x".repeat(200_000);
  const parts = [
    "a",
    "'",
    '"',
    "\n",
    " ",
    "\\n",
    "\\\\",
    '\\"',
    "\\u00e9",
    "\\U0001F600",
    "\\\n ",
    "\\q",
  ];
  const read = (text) =>
    parseConfig(text, "toml").then((cfg) => cfg.toObject(), (error) => error.code);
  const quotes = fc.constantFrom('"', "'", '"""', "'''");
  await fc.assert(
    fc.asyncProperty(
      quotes,
      fc.string({ unit: fc.constantFrom(...parts), maxLength: 4 }),
      async (quote, body) => {
        const short = await read(`a = ${quote}${body}x${quote}\nb = 1`);
        const long = await read(`a = ${quote}${body}x${padding}${quote} #${padding}\nb = 1`);
        assert.deepEqual(long, short.b ? { a: short.a + padding, b: 1 } : "syntax");
      },
    ),
    { seed: 1, numRuns: 60 },
  );
});

Deno.test("a TOML table or key is defined only once, however far apart", async () => {
  const far = `#${"x".repeat(17_000)}\nfar = 1\n`;
  const twice = [
    "[a]\n[a]",
    "[a]\n[[a]]",
    "[[a]]\n[a]",
    "a = []\n[[a]]",
    "a = {}\n[a.b]",
    "a.b = 1\n[a]",
    "[a.b]\n[a]\nb.c = 1",
    "[a.b.c]\n[a]\nb.d = 1\n[a.b]",
    `a = 1\n${far}a = 2`,
    `a = {}\n${far}a.b = 2`,
  ];
  for (const text of twice) {
    await assert.rejects(parseConfig(text, "toml"), {
      code: "syntax",
      line: text.split("\n").length,
    });
  }
  const cfg = await parseConfig(
    `a.b = 1\n${far}a.c = 2\n[a.d.e]\n[a.d]\n[[l]]\n[l.t]\n[[l]]\n[l.t]`,
    "toml",
  );
  assert.deepEqual(cfg.toObject(), {
    a: { b: 1, c: 2, d: { e: {} } },
    far: 1,
    l: [{ t: {} }, { t: {} }],
  });
});

Deno.test("TOML is read in little memory", async () => {
  const flags = ["--v8-flags=--max-old-space-size=64"];
  assert.equal(await runScript("large_toml.ts", flags), "49999\n");
});

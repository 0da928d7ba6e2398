import assert from "node:assert/strict";
import { readFileSync, writeFileSync } from "node:fs";
import * as fc from "fast-check";
import { tempDir } from "../_tools/testing.ts";
import { loadConfig, parseConfig, registerFormat } from "./mod.ts";
import { assertEdit, fixture, FORMATS } from "./testdata/helpers.ts";

const assertDelete = (format, before, keys, after) =>
  assertEdit(format, before, Object.fromEntries(keys.map((key) => [key, undefined])), after);

Deno.test("delete takes out only the key's own text", async () => {
  await assertDelete(
    "ini",
    "; top\r\na = 1\r\nb = 1\r\nA = 2\r\ndb.x = 1\r\n\r\n[db]\r\n; why\r\ny = 1\r\n\r\n[c]\r\nd = 1\r\n",
    ["a", "db"],
    "; top\r\nb = 1\r\n\r\n[c]\r\nd = 1\r\n",
  );
  await assertDelete(
    "json",
    '{\n  "a": 1, // one\n  "l": [1, 2, 3], // two\n  "b": 1,\n  "b": { "c": 1 }\n}\n',
    ["a", "l.2", "l.0", "b"],
    '{\n  "l": [2] // two\n}\n',
  );
  await assertDelete(
    "yaml",
    "# top\na: |\n  x\nl:\n- k: 1 # one\n  j: 2\n- 2\nf: {x: 1, y: [1, 2]} # two\ns:\n  only: 1\n",
    ["a", "l.1", "l.0.k", "f.x", "f.y.1", "s.only"],
    "# top\nl:\n- j: 2\nf: {y: [1]} # two\ns: {}\n",
  );
  await assertDelete(
    "toml",
    "a.b = 1 # one\ni = { x.y = 1, z = 2, x.w = 3 } # two\n\n[a.c]\nd = 1\n\n[[s]]\nh = 1\n\n[[s]]\nh = 2\n",
    ["a", "i.x", "s.0"],
    "i = { z = 2 } # two\n\n[[s]]\nh = 2\n",
  );
  await assertDelete(
    "xml",
    '<app>\n  <!-- top -->\n  <a x="1" y="2">t</a>\n  <h>1</h>\n  <h>2</h> <!-- two -->\n</app>\n',
    ["a.x", "a.#text", "h.0"],
    '<app>\n  <!-- top -->\n  <a y="2"></a>\n  <h>2</h> <!-- two -->\n</app>\n',
  );
  registerFormat("plain", JSON);
  await assertDelete("plain", '{"a": {"b": 1, "l": [1, 2]}}', ["a.b", "a.l.0"], '{"a":{"l":[2]}}');
});

Deno.test("delete refuses what an include or an anchor holds", async () => {
  using dir = tempDir({ "a.conf": 'include "b.conf"\nx = 2\n', "b.conf": "y = 1\nx = 1\n" });
  const ini = await loadConfig(dir.join("a.conf"));
  await assert.rejects(ini.delete("y"), { code: "cannot_set", message: /b\.conf:1/ });
  await ini.delete("x");
  assert.equal(ini.int("x"), 1);
  const yaml = await parseConfig("a: &a {x: 1, y: 1}\nb: {<<: *a, y: 2}\nc: *a", "yaml");
  for (const key of ["a", "b.x", "c.x"]) {
    await assert.rejects(yaml.delete(key), { code: "cannot_set" });
  }
  for (const key of ["b.y", "c"]) await yaml.delete(key);
  assert.deepEqual(yaml.toObject(), { a: { x: 1, y: 1 }, b: { x: 1, y: 1 } });
});

Deno.test("deletions are saved in order into a file that was edited since", async () => {
  using dir = tempDir({ "a.yaml": "l: [1, 2, 3]\n" });
  const cfg = await loadConfig(dir.join("a.yaml"));
  await cfg.set("l.1", 8);
  await cfg.delete("l.0");
  await cfg.set("l.1", 9);
  writeFileSync(dir.join("a.yaml"), "# theirs\nl: [1, 2, 3]\n");
  await cfg.save();
  assert.equal(readFileSync(dir.join("a.yaml"), "utf8"), "# theirs\nl: [8, 9]\n");
});

Deno.test("a set of many keys writes and checks the text once", async () => {
  let writes = 0;
  registerFormat("counted", {
    parse: JSON.parse,
    stringify: (value) => (writes++, JSON.stringify(value)),
  });
  const cfg = await parseConfig('{"a": {"k0": 0}}', "counted");
  const keys = Object.fromEntries(Array.from({ length: 100 }, (_, n) => [`k${n}`, n + 1]));
  await cfg.set("", { a: keys, b: keys });
  assert.deepEqual([writes, cfg.toObject()], [1, { a: keys, b: keys }]);
});

Deno.test("a set of many keys names the one that is refused, and changes nothing", async () => {
  const cfg = await parseConfig("a = 1", "ini");
  await assert.rejects(cfg.set("", { a: 2, b: 2, c: "x\ny", d: 2 }), {
    code: "cannot_set",
    key: "c",
  });
  assert.deepEqual(cfg.toObject(), { a: "1" });
});

for (const format of FORMATS) {
  Deno.test(`${format}: random sets of many keys, and deletions, change only their keys`, async () => {
    const text = readFileSync(fixture(`sample.${format}`), "utf8");
    const word = fc.stringMatching(/^[a-z][a-z #:,&]{0,3}[a-z]$/);
    const section = (more) =>
      fc.record({ host: word, name: word, fresh: word, ...more }, { requiredKeys: [] });
    const filled = (more) => section(more).filter((value) => Object.keys(value).length > 0);
    const values = section({
      db: filled({ pool: filled(), tls: filled() }),
      prod: filled(),
      s: filled({ t: filled() }),
    });
    const keys = fc.subarray([
      "name",
      "db.host",
      "db.tls",
      "s",
      "servers",
      "hosts",
      "prod.httpPort",
      "fresh",
    ]);
    await fc.assert(
      fc.asyncProperty(values, keys, async (values, keys) => {
        const cfg = await parseConfig(text, format, { env: {} });
        const set = (await parseConfig(JSON.stringify(values), "json")).section("");
        const expected = Object.entries({ ...cfg.section(""), ...set })
          .filter(([name]) => !keys.some((key) => `${name}.`.startsWith(`${key}.`)));
        await cfg.set("", values);
        for (const key of keys) await cfg.delete(key);
        assert.deepEqual(cfg.section(""), Object.fromEntries(expected));
      }),
      { seed: 1, numRuns: 25 },
    );
  });
}

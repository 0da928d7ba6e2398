import assert from "node:assert/strict";
import { parseConfig } from "./mod.ts";
import { assertEdit } from "./testdata/helpers.ts";

Deno.test("JSON may have comments and trailing commas", async () => {
  const cfg = await parseConfig('/* a */ { "a": [1, 2,], // b\n "b": "//", "a": [3], }', "json");
  assert.deepEqual(cfg.toObject(), { a: [3], b: "//" });
  assert.deepEqual((await parseConfig("// nothing yet", "json")).toObject(), {});
});

Deno.test("JSON that is cut off anywhere is an error with its line", async () => {
  const text = '{\n  "a": [1, {"b": "c"}],\n  "d": true\n}';
  for (let length = 1; length < text.length; length++) {
    const cut = text.slice(0, length);
    const line = cut.trimEnd().split("\n").length;
    await assert.rejects(parseConfig(cut, "json"), { code: "syntax", line }, cut);
  }
  await assert.rejects(parseConfig("[1]", "json"), { message: /top level .* not a list/ });
  await assert.rejects(parseConfig("{} {}", "json"), { code: "syntax" });
});

Deno.test("saving JSON changes only what was set", async () => {
  await assertEdit(
    "json",
    '{\n\t"a": 1.0, // one\n\t"b": {"c": [1]},\n\t"d": {\n\t\t"e": 1,\n\t},\n\t"z": null // last\n}',
    { a: "x", "b.c.1": 2, "b.n": true, "d.f": 2, "z.y": 1, "new.key": [1, 2] },
    '{\n\t"a": "x", // one\n\t"b": {"c": [1, 2], "n": true},\n\t"d": {\n\t\t"e": 1,\n\t\t"f": 2,\n\t},\n' +
      '\t"z": {"y": 1}, // last\n\t"new": {\n\t\t"key": [1, 2]\n\t}\n}',
  );
  await assertEdit("json", '{"a": 1, "a": 2}', { a: 3 }, '{"a": 1, "a": 3}');
  await assertEdit("json", "// note\n", { a: 1 }, '// note\n{\n  "a": 1\n}\n');
});

Deno.test("JSON refuses to overwrite a section or a value with the other", async () => {
  const cfg = await parseConfig('{"a": {"b": 1}}', "json");
  await assert.rejects(cfg.set("a", 1), { code: "cannot_set", message: /is a section/ });
  await assert.rejects(cfg.set("a.b.c", 1), { message: /"a.b" is a value/ });
  await assert.rejects(cfg.set("n", NaN), { message: /finite/ });
});

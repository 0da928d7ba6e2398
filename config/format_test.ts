import assert from "node:assert/strict";
import { dump, load } from "js-yaml";
import { parseConfig, registerFormat } from "./mod.ts";
import { assertEdit, loadFile, runScript } from "./testdata/helpers.ts";

Deno.test("a registered format loads by extension, expands and saves", async () => {
  registerFormat(".Other", { parse: (text) => load(text), stringify: (value) => dump(value) });
  const cfg = await loadFile("a.OTHER", "\ufeffdb:\r\n  port: ${P||5}", { env: {} });
  assert.equal(cfg.int("db::port"), 5);
  assert.deepEqual((await parseConfig("", "other")).toObject(), {});
  await assertEdit("other", "a: ${A}\n", { "b.c": 1 }, "a: ${A}\nb:\n  c: 1\n", {
    env: { A: "x" },
  });
  const lists = Array.from({ length: 40 }, (_, n) => `a${n + 1}: &a${n + 1} [*a${n}, *a${n}]`);
  await assert.rejects(parseConfig(`a0: &a0 [x]\n${lists.join("\n")}`, "other"), {
    code: "limit_exceeded",
  });
});

Deno.test("a module's dates, big integers and bare objects are read", async () => {
  const value = Object.assign(Object.create(null), { day: new Date(0), id: 2n ** 60n, n: 1n });
  registerFormat("typed", { parse: () => value, stringify: () => "" });
  const cfg = await parseConfig("x", "typed");
  assert.deepEqual(cfg.toObject(), { day: "1970-01-01T00:00:00.000Z", id: 2n ** 60n, n: 1 });
  await assert.rejects(cfg.set("n", 2), { code: "cannot_set" });
});

Deno.test("a module's failure becomes a ConfigError that quotes no value", async () => {
  registerFormat("strict", JSON);
  await assert.rejects(parseConfig('{"password": hunter2}', "strict"), (error) => {
    return error.code === "syntax" && error.cause instanceof SyntaxError &&
      !error.message.includes("hunter2");
  });
  assert.throws(() => registerFormat("half", { parse: JSON.parse }), { code: "invalid_argument" });
});

// The registry is global, so replacing a built-in format gets a process of its own.
Deno.test("a module shaped like @libs/xml replaces the built-in XML", async () => {
  const [tree, document] = (await runScript("replace_xml.ts", [])).trim().split("\n").map(
    JSON.parse,
  );
  assert.deepEqual(tree, {
    db: { host: "b", port: "1" },
    size: { unit: "MB", "#text": "6" },
    e: null,
  });
  assert.deepEqual(document, {
    "@version": "1.0",
    config: { db: { "@host": "b", port: "1" }, size: { "@unit": "MB", "#text": "6" }, e: null },
  });
});

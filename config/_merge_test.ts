import assert from "node:assert/strict";
import { tempDir } from "../_tools/testing.ts";
import { loadConfig, parseConfig } from "./mod.ts";

Deno.test("an empty value in a profile leaves the top level's in force, for every getter", async () => {
  const text = "host = main\nport = 1\nssl = on\nhosts = a;b\ndb.user = u\n" +
    "[prod]\nhost = ${H}\nport =\nssl = ${S}\nhosts = ${L}\nonly =\n[prod.db]\nuser = ${U}";
  const prod = (await parseConfig(text, "ini", { env: {} })).profile("prod");
  assert.deepEqual(
    [prod.string("host"), prod.int("port"), prod.bool("ssl", false), prod.strings("hosts")],
    ["main", 1, true, ["a", "b"]],
  );
  assert.deepEqual(prod.section("db"), { user: "u" });
  assert.deepEqual(prod.decode("", { host: "", port: 0 }), { host: "main", port: 1 });
  assert.equal(prod.explain("host").line, 1);
  assert.deepEqual([prod.string("only"), prod.string("prod.host")], ["", ""]);
  const set = await parseConfig(text, "ini", { env: { H: "live" }, profile: "prod" });
  assert.equal(set.string("host"), "live");
});

Deno.test("an empty value in a profile also leaves an earlier source's in force", async () => {
  using dir = tempDir({ "a.yaml": "host: main\nl: [1]", "b.yaml": "prod: {host: null, l: []}" });
  const cfg = await loadConfig([dir.join("a.yaml"), dir.join("b.yaml")], { profile: "prod" });
  assert.deepEqual([cfg.string("host"), cfg.raw("l")], ["main", []]);
});

Deno.test("set refuses an empty value that a profile would not read back", async () => {
  const prod = (await parseConfig("host = main", "ini")).profile("prod");
  await assert.rejects(prod.set("host", ""), { code: "cannot_set", message: /<text>:1/ });
  await prod.set("other", "");
  assert.equal(prod.string("other"), "");
});

import assert from "node:assert/strict";
import { tempDir } from "../_tools/testing.ts";
import { config, initGlobalConfig } from "./mod.ts";
import { fixture, FORMATS, runScript } from "./testdata/helpers.ts";

async function global(files, flags, args = [], env = { PORT: "80" }) {
  using dir = tempDir(files);
  return await runScript("global.ts", flags, { cwd: dir.path, args, env });
}

Deno.test("the global config reads conf/app.conf, else config/app.conf", async () => {
  const second = { "config/app.conf": "name = second" };
  assert.equal(await global({ "conf/app.conf": "name = first", ...second }, ["-R"]), "first 1\n");
  assert.equal(await global(second, ["--allow-read=config"]), "second 1\n");
  assert.equal(await global(second, ["-R"], ["find"]), "second\n");
});

Deno.test("with no file it warns once and is empty, and findGlobalConfig is silent", async () => {
  const output = await global({}, ["-R"]);
  assert.equal(output.match(/global config is empty/g).length, 1);
  assert.match(output, /nameless 1/);
  assert.equal(await global({}, ["-R"], ["find"]), "undefined\n");
  assert.equal(await global({ "conf/app.conf": "name = x" }, [], ["find"]), "undefined\n");
});

Deno.test("a broken global file is an error, not an empty config", async () => {
  const files = { "conf/app.conf": 'include "gone.conf"' };
  await assert.rejects(global(files, ["-R"], ["find"]), /app\.conf:1 -> conf\/gone\.conf/);
});

Deno.test("a placeholder needs permission for only its own variable", async () => {
  const files = { "conf/app.conf": "port = ${PORT||8080}\nsame = ${PORT:-8080}" };
  assert.equal(await global(files, ["--allow-read=conf", "--allow-env=PORT"]), "nameless 80\n");
  await assert.rejects(global(files, ["--allow-read=conf"]), /app\.conf:1: .*--allow-env=PORT/);
});

Deno.test("initGlobalConfig replaces the sources under views and listeners", async () => {
  const files = { "app.toml": 'name = "a"\n[prod]\nname = "b"\ndb.host = "h"' };
  assert.equal(await global(files, ["-R"], ["init", "app.toml"]), "changed to b\nh true\n");
});

Deno.test("the global config takes every format, and outlives a failed load", async () => {
  for (const format of FORMATS) {
    assert.equal(await initGlobalConfig(fixture(`sample.${format}`)), config);
    await assert.rejects(initGlobalConfig(`nothing.${format}`), { code: "not_found" });
    assert.equal(config.string("name"), "café");
    assert.equal(config.explain("name").source, fixture(`sample.${format}`));
  }
});

Deno.test("BEEGO_RUNMODE chooses its own file, where that exists", async () => {
  const files = { "conf/app.conf": "name = main\nport = 2", "conf/prod.app.conf": "name = live" };
  const flags = ["-R", "--allow-env=BEEGO_RUNMODE"];
  assert.equal(await global(files, flags, [], { BEEGO_RUNMODE: "prod" }), "live 1\n");
  assert.equal(await global(files, flags, [], { BEEGO_RUNMODE: "test" }), "main 2\n");
});

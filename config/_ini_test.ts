import assert from "node:assert/strict";
import { readFileSync, symlinkSync } from "node:fs";
import * as fc from "fast-check";
import { tempDir } from "../_tools/testing.ts";
import { ConfigError, loadConfig, parseConfig } from "./mod.ts";
import { assertEdit, fixture } from "./testdata/helpers.ts";

const ini = (text) => parseConfig(text, "ini", { env: {} });

Deno.test("a Beego app.conf loads unchanged", async () => {
  const cfg = await loadConfig(fixture("beego.conf"), { env: {} });
  assert.equal(cfg.string("staticdir"), "download:down download2:down2");
  assert.equal(cfg.string("SessionProviderConfig"), "127.0.0.1:6379,100,pw");
  assert.equal(cfg.string("httpaddr"), "127.0.0.1");
  assert.equal(cfg.profile(cfg.string("runmode")).int("httpport"), 8080);
  assert.doesNotMatch(String(cfg), /s3cret|100,pw/);
});

Deno.test("a key and a section can share a name", async () => {
  const cfg = await loadConfig(fixture("beego.conf"), { env: {} });
  assert.equal(cfg.bool("mysql"), true);
  assert.deepEqual(cfg.section("mysql"), { user: "root" });
  assert.deepEqual(cfg.raw("mysql"), { "#text": "on", user: "root" });
  assert.equal(cfg.explain("mysql").line, 7);
  assert.equal(cfg.entries().find(({ key }) => key === "mysql").value, "on");
  assert.equal(cfg.profile("prod").bool("mysql"), false);
  assert.equal(cfg.profile("prod").string("mysql::user"), "root");
  const overlaid = (await ini("[mysql]\nuser = root\n[prod]\nmysql = on")).profile("prod");
  assert.deepEqual([overlaid.bool("mysql"), overlaid.string("mysql::user")], [true, "root"]);
  await assertEdit("ini", "a = 1\n[a]\nb = 2\n", { a: 3, "a::b": 4 }, "a = 3\n[a]\nb = 4\n");
  await assertEdit("ini", "a = 1\n", { "a::b": 2 }, "a = 1\n\n[a]\nb = 2\n");
});

Deno.test("comments start only at the start of a line, and quotes go at both ends", async () => {
  const cfg = await ini(
    ' ; one\n\t# two\ntint = #0af\nhosts = a;b\nage = "25""\nsay = a "b"\npad = " x "\neq = a=b',
  );
  assert.deepEqual(cfg.toObject(), {
    tint: "#0af",
    hosts: "a;b",
    age: "25",
    say: 'a "b"',
    pad: " x ",
    eq: "a=b",
  });
});

Deno.test("names ignore case, [default] is the top level, and the last duplicate wins", async () => {
  const cfg = await ini(
    'A = 1\n[Demo]\nkey1 = "asta"\nkey2 = x\n[DEFAULT]\na = 2\n[demo]\nKEY2 = "xie"',
  );
  assert.deepEqual(cfg.toObject(), { A: "2", Demo: { key1: "asta", key2: "xie" } });
  assert.equal(cfg.string("demo::key2"), "xie");
  assert.equal(cfg.int("A"), 2);
  assert.equal(cfg.int("default::a"), 2);
  assert.deepEqual(cfg.section("default"), { A: "2" });
  await assertEdit("ini", "a = 1\n", { "default::a": 2, "default::b": 3 }, "a = 2\nb = 3\n");
});

Deno.test("a line that is not INI is reported without its text", async () => {
  await assert.rejects(ini("a = 1\n\nhunter2"), (error) => {
    return error.code === "syntax" && error.line === 3 && !error.message.includes("hunter2");
  });
});

Deno.test("an include is relative to its file, keeps its case and starts at the top level", async () => {
  using dir = tempDir({
    "app.ini": 'appname = beepkg\nport = 1\n[db]\ninclude "Sub Dir/App2.ini"\nhost = mine',
    "Sub Dir/App2.ini": "port = 2\nINCLUDE Third.conf\n[db]\nhost = theirs\n[dev]\nhttpport = 8080",
    "Sub Dir/Third.conf": 'runmode ="dev"',
  });
  const cfg = await loadConfig(dir.join("app.ini"));
  assert.deepEqual(cfg.toObject(), {
    appname: "beepkg",
    port: "2",
    db: { host: "mine" },
    runmode: "dev",
    dev: { httpport: "8080" },
  });
  const source = dir.join("Sub Dir/Third.conf");
  assert.deepEqual(cfg.explain("runmode"), { value: "dev", source, line: 1 });
});

Deno.test("a missing include, a cycle and an explosion are reported", async () => {
  const doubling = Array.from({ length: 30 }, (_, n) => {
    return [`${n}.conf`, n < 29 ? `include "${n + 1}.conf"\n`.repeat(2) : ""];
  });
  using dir = tempDir({
    "a.conf": 'include "b.conf"',
    "b.conf": '\ninclude "gone.conf"',
    "c.conf": 'include "d.conf"',
    "d.conf": 'include "link.conf"',
    ...Object.fromEntries(doubling),
  });
  symlinkSync("c.conf", dir.join("link.conf"));
  await assert.rejects(loadConfig(dir.join("a.conf")), {
    code: "not_found",
    message: /a\.conf:1 -> .*b\.conf:2 -> .*gone\.conf/,
  });
  await assert.rejects(loadConfig(dir.join("c.conf")), {
    code: "include_cycle",
    message: /c\.conf:1 -> .*d\.conf:1 -> .*link\.conf/,
  });
  await assert.rejects(loadConfig(dir.join("0.conf")), { code: "limit_exceeded" });
});

Deno.test("saving INI changes only what was set", async () => {
  await assertEdit(
    "ini",
    '; top\nName="old"  \nport = ${PORT||1}\ndup=1\ndup=2\nblank =\n\n# about db\n[DB]\n\thost\t=\tx\n\n; end',
    { name: "new", dup: 3, blank: " b", added: "a", "db.port": 5, "log::level": "info" },
    '; top\nName="new"  \nport = ${PORT||1}\ndup=1\ndup=3\nblank = " b"\nadded = a\n\n# about db\n' +
      "[DB]\n\thost\t=\tx\n\tport\t=\t5\n\n; end\n\n[log]\nlevel\t=\tinfo",
  );
  await assertEdit("ini", "[a]\nb=1\n", { top: 1 }, "top=1\n[a]\nb=1\n");
  await assertEdit("ini", "db.host = x\n", { "db::port": 1 }, "db.host = x\ndb.port = 1\n");
});

Deno.test("a key from an include is overridden in the main file", async () => {
  const included = "a = 1\n[db]\nhost = x\n";
  using dir = tempDir({
    "app.conf": 'n = 0\n[db]\nuser = u\n[z]\ninclude "b.conf"\n',
    "b.conf": included,
  });
  const cfg = await loadConfig(dir.join("app.conf"));
  await cfg.set("a", 2);
  await cfg.set("db.host", "y");
  await cfg.save();
  assert.equal(
    readFileSync(dir.join("app.conf"), "utf8"),
    'n = 0\n[db]\nuser = u\n[z]\ninclude "b.conf"\n\n[default]\na = 2\n\n[db]\nhost = y\n',
  );
  assert.equal(readFileSync(dir.join("b.conf"), "utf8"), included);
});

Deno.test("INI refuses names and values that would become other lines", async () => {
  const cfg = await ini("a = 1\n");
  const cases = [["a", "x\nadmin = 1"], ["b\nc", 1], ["a=b", 1], ["#b", 1], ["[b", "c]"], ["l", [
    "a;b",
  ]]];
  for (const [key, value] of cases) {
    await assert.rejects(cfg.set(key, value), { code: "cannot_set" });
  }
  assert.deepEqual(cfg.toObject(), { a: "1" });
});

Deno.test("INI reads any spacing of its pairs", async () => {
  const blank = fc.constantFrom("", " ", "\t ");
  const value = fc.stringMatching(/^[!#-~]([ -~]*[!-~])?$/).filter((text) =>
    !text.startsWith("${")
  );
  const lineEnd = fc.constantFrom("\n", "\r\n", "\r");
  const pairs = fc.dictionary(fc.stringMatching(/^[a-z]{1,5}$/), value, { noNullPrototype: true });
  await fc.assert(
    fc.asyncProperty(pairs, blank, lineEnd, async (object, gap, end) => {
      const lines = Object.entries(object).map(([key, text]) => ["", key, "=", text, ""].join(gap));
      assert.deepEqual((await ini(lines.join(`${end}; note${end}`))).toObject(), object);
    }),
    { seed: 1 },
  );
});

Deno.test("any text is INI or a syntax error", async () => {
  const unit = fc.constantFrom(...'[]=";#.\n\r a0', "default", "${", "}", "||");
  await fc.assert(
    fc.asyncProperty(fc.string({ unit, maxLength: 30 }), async (text) => {
      const result = await ini(text).catch((error) => error);
      if (result instanceof ConfigError) {
        return assert.ok(result.code === "syntax" && result.line > 0);
      }
      assert.ok(result.entries().length <= text.split("=").length - 1);
    }),
    { seed: 1, numRuns: 500 },
  );
});

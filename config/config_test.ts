// One suite for every source: each method means the same on all of them.
import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { inspect } from "node:util";
import * as fc from "fast-check";
import * as v from "valibot";
import { z } from "zod";
import { startEtcd } from "../_tools/servers.ts";
import { recordingLogger, tempDir, testWith } from "../_tools/testing.ts";
import { ConfigError, etcdSource, loadConfig } from "./mod.ts";
import { etcdClient } from "./testdata/etcd.ts";
import { fixture, FORMATS } from "./testdata/helpers.ts";

const env = { TOKEN: "from-the-env" };

const suite = {
  "getters convert"({ cfg }) {
    assert.equal(cfg.string("name"), "café");
    assert.equal(cfg.int("httpPort"), 8080);
    assert.equal(cfg.string("httpPort"), "8080");
    assert.equal(cfg.float("ratio"), 0.5);
    assert.equal(cfg.bigint("big"), 9007199254740993n);
    assert.equal(cfg.bool("debug"), true);
    assert.equal(cfg.duration("timeout"), 90_000);
    assert.deepEqual(cfg.strings("hosts"), ["a", "b"]);
    assert.deepEqual(cfg.strings("name"), ["café"]);
    assert.deepEqual(cfg.strings("empty"), []);
  },

  "text stays text"({ cfg }) {
    assert.equal(cfg.string("code"), "007");
    assert.equal(cfg.raw("code"), "007");
    assert.equal(cfg.int("code"), 7);
    assert.equal(cfg.string("version"), "1.10");
    assert.equal(cfg.string("empty"), "");
  },

  "keys take either separator, any case, and list indexes"({ cfg }) {
    for (const key of ["db.pool.max", "db::pool::max", "db::pool.max", "DB.Pool::MAX"]) {
      assert.equal(cfg.int(key), 5);
    }
    assert.equal(cfg.string("servers.1.host"), "two");
    assert.ok(cfg.has("db") && cfg.has("empty"));
    for (const key of ["servers.2", "name.x", "db.", "constructor", "servers.length"]) {
      assert.equal(cfg.has(key), false, key);
    }
  },

  "a missing key throws and suggests the nearest"({ cfg }) {
    assert.throws(() => cfg.int("httport"), { code: "missing_key", message: /mean "httpPort"/ });
    assert.throws(() => cfg.sub("db").string("hots"), { message: /"db.hots".*mean "db.host"/ });
    assert.throws(() => cfg.section("sever"), { message: /mean "servers"/ });
    assert.throws(() => cfg.string("password"), { message: /mean "db.password"/ });
    assert.throws(() => cfg.raw("nothing-like-it"), (error) => !/mean/.test(error.message));
  },

  "a malformed value throws with its place"({ cfg, placeOf }) {
    assert.throws(() => cfg.int("typo"), (error) => {
      assert.ok(error instanceof ConfigError);
      assert.equal(error.code, "invalid_value");
      assert.ok(error.message.startsWith(`${placeOf("typo", 11)}: "typo"`), error.message);
      return true;
    });
    for (const key of ["ratio", "big", "empty", "db", "hosts", "debug"]) {
      assert.throws(() => cfg.int(key), { code: "invalid_value" }, key);
    }
    assert.throws(() => cfg.strings("servers"), { code: "invalid_value" });
    assert.throws(() => cfg.section("name"), { code: "invalid_value" });
    assert.throws(() => cfg.int("db.password"), ({ message }) => !message.includes("hunter2"));
    assert.throws(() => cfg.int("db.token"), { message: /variable "TOKEN"$/ });
  },

  "a fallback covers missing, empty and malformed values, with one warning"({ cfg, logger }) {
    assert.equal(cfg.int("nothing", 0), 0);
    assert.equal(cfg.string("empty", "x"), "x");
    assert.equal(cfg.bool("empty", false), false);
    assert.deepEqual(cfg.strings("empty", ["x"]), ["x"]);
    assert.equal(cfg.duration("nothing", "2s"), 2000);
    assert.deepEqual(logger.lines, []);
    assert.deepEqual([cfg.int("typo", 1), cfg.int("typo", 2)], [1, 2]);
    assert.equal(logger.lines.length, 1);
    assert.match(logger.lines[0], /^warn: .*"typo".*"80a"/);
  },

  "variables are expanded and explained"({ cfg, placeOf }) {
    assert.equal(cfg.string("home"), "/srv");
    assert.equal(cfg.string("literal"), "a${b}c");
    assert.equal(cfg.explain("home").env, undefined);
    assert.equal(cfg.explain("db.token").env, "TOKEN");
    const { value, source, line } = cfg.explain("name");
    assert.equal(value, "café");
    assert.equal(line ? `${source}:${line}` : source, placeOf("name", 2));
  },

  "sections, subs and profiles"({ cfg }) {
    assert.deepEqual(cfg.section("db"), {
      host: "localhost",
      password: "hunter2",
      token: "from-the-env",
      "pool.max": "5",
    });
    assert.equal(cfg.sub("db").sub("pool").int("max"), 5);
    assert.equal(cfg.sub("servers").string("0.host"), "one");
    assert.deepEqual(cfg.sub("nothing").toObject(), {});
    const prod = cfg.profile("PROD");
    assert.deepEqual([prod.int("httpport"), prod.string("db.host")], [80, "db1"]);
    assert.equal(prod.sub("db").int("pool.max"), 5);
    assert.equal(cfg.profile("nothing").int("httpport"), 8080);
  },

  "raw and toObject give copies"({ cfg }) {
    assert.deepEqual(cfg.raw("servers"), [{ host: "one" }, { host: "two" }]);
    cfg.raw("db").host = cfg.toObject().db.host = "changed";
    cfg.strings("hosts").pop();
    assert.equal(cfg.string("db.host"), "localhost");
    assert.equal(cfg.strings("hosts").length, 2);
  },

  "decode by defaults and by schema"({ cfg }) {
    const defaults = { httpport: 0, big: 0n, debug: false, hosts: [], servers: [{ host: "" }] };
    assert.deepEqual(
      cfg.decode("", { ...defaults, empty: "x", db: { pool: { max: 0, min: 1 } } }),
      {
        httpport: 8080,
        big: 9007199254740993n,
        debug: true,
        hosts: ["a", "b"],
        servers: [{ host: "one" }, { host: "two" }],
        empty: "x",
        db: { pool: { max: 5, min: 1 } },
      },
    );
    const zod = z.object({ host: z.string(), pool: z.object({ max: z.coerce.number() }) });
    assert.deepEqual(cfg.decode("db", zod), { host: "localhost", pool: { max: 5 } });
    const valibot = v.array(v.object({ host: v.string() }));
    assert.deepEqual(cfg.decode("servers", valibot), [{ host: "one" }, { host: "two" }]);
  },

  "decode reports every problem with its place"({ cfg, placeOf }) {
    const schema = z.object({ name: z.coerce.number(), typo: z.coerce.number() });
    for (const shape of [schema, { name: 0, typo: 0 }]) {
      assert.throws(() => cfg.decode("", shape), (error) => {
        assert.equal(error.code, "decode_failed");
        assert.deepEqual(error.issues.map(({ key }) => key), ["name", "typo"]);
        assert.ok(error.message.includes(`name (${placeOf("name", 2)})`), error.message);
        assert.ok(error.message.includes(`typo (${placeOf("typo", 11)})`), error.message);
        return true;
      });
    }
  },

  "printing masks secrets"({ cfg }) {
    const masked = cfg.entries().map((entry) => entry.masked).join();
    for (const text of [`${cfg}`, JSON.stringify(cfg), Deno.inspect(cfg), inspect(cfg), masked]) {
      assert.match(text, /localhost/);
      assert.doesNotMatch(text, /hunter2|from-the-env/);
    }
    assert.doesNotMatch(`${cfg.sub("db").sub("password")}${cfg.sub("db")}`, /hunter2/);
  },

  async "what is set is there after a reload"({ cfg, reload }) {
    await cfg.set("HTTPPORT", 9090);
    await cfg.set("db::host", "db2");
    await cfg.set("db", { user: "me", pool: { min: 1 } });
    await cfg.set("servers.1.host", "three");
    await cfg.set("servers.2", { host: "four" });
    await cfg.set("hosts", ["x", "y", "z"]);
    await cfg.set("empty", true);
    await cfg.sub("cache").set("redis.size", 2n ** 70n);
    await cfg.profile("prod").set("name", "live");
    for (const each of [cfg, await reload()]) {
      assert.equal(each.int("httpPort"), 9090);
      assert.deepEqual(each.decode("db", { host: "", user: "", pool: { min: 0, max: 0 } }), {
        host: "db2",
        user: "me",
        pool: { min: 1, max: 5 },
      });
      assert.deepEqual(each.raw("servers"), [{ host: "one" }, { host: "three" }, { host: "four" }]);
      assert.deepEqual(each.strings("hosts"), ["x", "y", "z"]);
      assert.equal(each.bool("empty"), true);
      assert.equal(each.bigint("cache.redis.size"), 2n ** 70n);
      assert.deepEqual([each.string("name"), each.string("prod.name")], ["café", "live"]);
    }
    await cfg.set("hosts", ["only"]);
    await cfg.set("servers", [{ port: "1" }, { port: "2" }]);
    const again = await reload();
    assert.deepEqual(again.strings("hosts"), ["only"]);
    assert.deepEqual(again.raw("servers"), [{ port: "1" }, { port: "2" }]);
  },

  async "setting an item under a profile keeps the rest of its list"({ cfg, reload }) {
    await cfg.profile("prod").set("servers.0", { host: "live", port: "1" });
    const again = await reload();
    assert.deepEqual(again.profile("prod").raw("servers"), [{ host: "live", port: "1" }, {
      host: "two",
    }]);
    assert.equal(again.string("servers.0.host"), "one");
  },

  async "what is deleted is gone after a reload"({ cfg, reload }) {
    const expected = cfg.section("");
    const heard = [];
    cfg.onChange("name", (value) => heard.push(value));
    for (const key of ["NAME", "db::pool", "servers.0", "hosts", "nothing", "db.nothing"]) {
      await cfg.delete(key);
    }
    await cfg.sub("db").delete("host");
    await cfg.profile("prod").delete("httpport");
    await assert.rejects(cfg.profile("prod").delete("ratio"), { code: "cannot_set" });
    await assert.rejects(cfg.delete(""), { code: "cannot_set" });
    for (const each of [cfg, await reload()]) {
      for (const key of ["name", "db.pool", "db.host", "servers.1", "hosts", "prod.httpport"]) {
        assert.equal(each.has(key), false, key);
      }
      assert.equal(each.string("servers.0.host"), "two");
      assert.equal(each.profile("prod").int("httpport"), 8080);
      const kept = Object.entries(each.section("")).filter(([key]) => !key.startsWith("servers"));
      assert.equal(kept.length, 14);
      for (const [key, text] of kept) assert.equal(text, expected[key]);
    }
    assert.deepEqual(heard, [undefined]);
  },

  async "names that differ only in case are both set, or refused"({ cfg, reload, format }) {
    await cfg.set("vars.no_proxy", "old");
    const vars = { no_proxy: "low", NO_PROXY: "high" };
    if (format === "ini") {
      await assert.rejects(cfg.set("vars", vars), { code: "cannot_set" });
      return assert.deepEqual(cfg.raw("vars"), { no_proxy: "old" });
    }
    await cfg.set("", { vars, fresh: vars });
    const again = await reload();
    assert.deepEqual([again.raw("vars"), again.raw("fresh")], [vars, vars]);
    await cfg.delete("vars.NO_PROXY");
    assert.deepEqual(cfg.raw("vars"), { no_proxy: "low" });
  },

  async "a long value is read and kept"({ cfg, reload }) {
    const long = 'é\\"x'.repeat(50_000);
    await cfg.set("name", long);
    await cfg.set("code", "after");
    const again = await reload();
    assert.ok(again.string("name") === long && again.string("code") === "after");
  },

  async "any string comes back the same, or is refused"({ cfg, reload }) {
    const parts = [...` \t\n\r"'\\;#=:&<>[]{},*!|%@-é😀\u0085\u2028\ufeff\0\ud800a1`];
    const unit = fc.constantFrom(...parts, "${", "${TOKEN}", "]]>", "null", "true", "---");
    const keys = fc.constantFrom("name", "literal", "db.host", "fresh.key");
    let accepted = 0;
    const property = fc.asyncProperty(
      keys,
      fc.string({ unit, maxLength: 4 }),
      async (key, text) => {
        const before = cfg.toObject();
        try {
          await cfg.set(key, text);
        } catch (error) {
          assert.equal(error.code, "cannot_set");
          assert.deepEqual(cfg.toObject(), before);
          return;
        }
        accepted++;
        assert.equal((await reload()).string(key), text);
      },
    );
    await fc.assert(property, { seed: 1, numRuns: 80 });
    assert.ok(accepted > 40, `only ${accepted} strings were accepted`);
  },

  async "set refuses what would be lost or misread"({ cfg }) {
    const before = cfg.toObject();
    const refused = [["name", "${TOKEN}"], ["", 1], ["a..b", 1], ["a", undefined], [
      "servers.5",
      1,
    ]];
    for (const [key, value] of refused) {
      await assert.rejects(cfg.set(key, value), { code: "cannot_set" }, key);
    }
    await assert.rejects(cfg.set("db", { host: "x", user: "${X}" }), { code: "cannot_set" });
    assert.deepEqual(cfg.toObject(), before);
  },

  async "onChange fires once for each real change"({ cfg, logger }) {
    const calls = [];
    const db = cfg.sub("db");
    cfg.onChange("db", () => assert.fail("thrown"));
    cfg.onChange("db", () => Promise.reject(new Error("rejected")));
    cfg.onChange("db", (value, previous) => calls.push([value.host, previous.host]));
    cfg.onChange("name", () => calls.push("name"));
    const stop = db.onChange("user", (value, previous) => calls.push([value, previous]));
    await cfg.set("db.host", "localhost");
    await cfg.set("db", { host: "db2", user: "me" });
    stop();
    await db.set("user", "you");
    assert.deepEqual(calls, [["db2", "localhost"], ["me", undefined], ["db2", "db2"]]);
    assert.equal(db.string("host"), "db2");
    assert.equal(logger.lines.filter((line) => /^error: A listener for "db"/.test(line)).length, 4);
  },

  async "saving converts to every format, without the environment's values"({ cfg }) {
    using dir = tempDir();
    await cfg.set("db", { ...cfg.raw("db"), host: "db2" });
    for (const format of FORMATS) {
      const path = dir.join(`copy.${format}`);
      await cfg.save(path);
      assert.doesNotMatch(readFileSync(path, "utf8"), /from-the-env/);
      const copy = await loadConfig(path, { env: { TOKEN: "other" } });
      assert.deepEqual(copy.section("db"), { ...cfg.section("db"), token: "other" });
      assert.deepEqual(copy.strings("hosts"), ["a", "b"]);
      assert.deepEqual(copy.raw("servers"), cfg.raw("servers"));
      assert.deepEqual([copy.string("version"), copy.string("code")], ["1.10", "007"]);
      assert.equal(copy.bigint("big"), 9007199254740993n);
    }
  },

  async "a closed config still reads, and refuses to set"({ cfg }) {
    await cfg.close();
    await cfg.close();
    assert.equal(cfg.string("name"), "café");
    await assert.rejects(cfg.set("name", "x"), { code: "closed" });
  },
};

for (const format of FORMATS) {
  for (const [name, test] of Object.entries(suite)) {
    Deno.test(`${format}: ${name}`, async () => {
      using dir = tempDir({ [`app.${format}`]: readFileSync(fixture(`sample.${format}`)) });
      const path = dir.join(`app.${format}`);
      const logger = recordingLogger();
      await using cfg = await loadConfig(path, { env, logger });
      const reload = () => cfg.save().then(() => loadConfig(path, { env }));
      await test({ cfg, logger, reload, format, placeOf: (_, line) => `${path}:${line}` });
    });
  }
}

testWith(["etcd"], "etcd", async (t) => {
  await using server = await startEtcd();
  using client = await etcdClient(server.url);
  const placeholders = { TOKEN: "${TOKEN}", HOME_DIR: "${HOME_DIR||/srv}" };
  const sample = await loadConfig(fixture("sample.yaml"), { env: placeholders });
  for (const [index, [name, test]] of Object.entries(suite).entries()) {
    await t.step(name, async () => {
      const prefix = `/test${index}/`;
      await Promise.all(
        Object.entries(sample.section(""))
          .map(([key, text]) => client.put(prefix + key.replaceAll(".", "/")).value(text).exec()),
      );
      const source = etcdSource({ endpoints: [server.url], prefix, timeout: "30s" });
      const logger = recordingLogger();
      await using cfg = await loadConfig(source, { env, logger });
      const reload = async () => {
        await cfg.save();
        await using again = await loadConfig(source, { env });
        return again;
      };
      await test({ cfg, logger, reload, placeOf: (key) => `etcd:${prefix}${key}` });
    });
  }
});

import assert from "node:assert/strict";
import * as fs from "node:fs";
import FakeTimers from "@sinonjs/fake-timers";
import { recordingLogger, tempDir } from "../_tools/testing.ts";
import {
  argsSource,
  envSource,
  loadConfig,
  objectSource,
  optionalSource,
  secretsSource,
} from "./mod.ts";

const over = (values, env, options) =>
  loadConfig([objectSource(values), envSource("APP_")], { env, ...options });

/** A fake clock for watches; `settle` lets them notice what the test did to its files. */
function watchClock() {
  const clock = FakeTimers.install({ toFake: ["setInterval", "clearInterval"] });
  return { settle: () => clock.tick(1000), [Symbol.dispose]: () => clock.uninstall() };
}

Deno.test("a variable finds a key whatever its dashes, underscores and case", async () => {
  const cfg = await over(
    {
      "my-db": { "max-conns": 1, idleTime: 1 },
      "log.file-name": "a",
      l: [{ "a-b": 1 }],
      prod: { "only-here": 1 },
    },
    {
      APP_MY_DB__MAX_CONNS: "2",
      APP_MYDB__IDLE_TIME: "3",
      APP_MY_DB__NEW_KEY: "4",
      APP_LOG__FILE_NAME: "b",
      APP_L__0__A_B: "5",
      APP_ONLY_HERE: "6",
    },
  );
  assert.deepEqual(cfg.raw("my-db"), { "max-conns": "2", idleTime: "3", new_key: "4" });
  assert.deepEqual([cfg.string("log.file-name"), cfg.raw("l")], ["b", [{ "a-b": "5" }]]);
  assert.equal(cfg.profile("prod").int("only-here"), 6);
  assert.equal(cfg.sub("my-db").explain("max-conns").env, "APP_MY_DB__MAX_CONNS");
});

Deno.test("a variable that could mean two keys is an error, or once running a warning", async () => {
  const env = { APP_MAX_CONNS: "2" };
  await assert.rejects(over({ "max-conns": 1, maxConns: 1 }, env), {
    code: "invalid_value",
    message: /"APP_MAX_CONNS".*"max-conns" or "maxConns"/,
  });
  const logger = recordingLogger();
  const prod = (await over({ "max-conns": 1, prod: { maxConns: 1 } }, env, { logger })).profile(
    "prod",
  );
  assert.deepEqual([prod.int("max-conns"), prod.int("maxConns"), logger.lines.length], [2, 2, 1]);
});

Deno.test("over a list, a variable may be a JSON list", async () => {
  const cfg = await over({ a: [1, 2, 3], b: [], c: ["x"], text: "x;y" }, {
    APP_A: '[{"id": 9007199254740993}, {"id": 1}]',
    APP_A__1__ID: "2",
    APP_B: "[]",
    APP_C: "[::1]:80;b",
    APP_TEXT: '["p;q"]',
  });
  assert.deepEqual(cfg.raw("a"), [{ id: "9007199254740993" }, { id: "2" }]);
  assert.deepEqual(["b", "c", "text"].map((key) => cfg.strings(key)), [[], ["[::1]:80", "b"], [
    "p;q",
  ]]);
  assert.equal(cfg.string("text"), '["p;q"]');
  assert.deepEqual(cfg.toJSON().a, [{ id: "***" }, { id: "***" }]);
  await assert.rejects(over({ a: [] }, { APP_A: "['x']" }), {
    message: /"APP_A".*not a JSON list/,
  });
});

Deno.test("flags take a value in either way, or are switches", async () => {
  const defaults = {
    db: { maxConns: 1 },
    verbose: false,
    color: true,
    "no-cache": false,
    hosts: ["x"],
    level: "a",
  };
  const args =
    "run --db.max-conns=2 --db.port 6432 --debug --offset -5 --verbose file -v --no-color " +
    "--no-cache --hosts a --hosts=b --level b --level c --empty= --url=a=b -- --after";
  const cfg = await loadConfig([objectSource(defaults), argsSource(args.split(" "))]);
  assert.deepEqual(cfg.toObject(), {
    db: { maxConns: "2", port: "6432" },
    verbose: true,
    color: false,
    "no-cache": true,
    hosts: ["a", "b"],
    level: "c",
    debug: true,
    offset: "-5",
    empty: "",
    url: "a=b",
  });
  assert.equal(cfg.explain("db.port").source, "command-line argument --db.port");
});

Deno.test("a secret is a file's text without its final newline, and is always masked", async () => {
  using dir = tempDir({
    db__host: "hunter2\n",
    "API-URL": " a\nb\n\n",
    "win.user": "\ufeffme\r\n",
    raw: "${X}",
    ".hidden": "x",
    "sub/x": "x",
    "store.jks": new Uint8Array([0xfe, 0xed]),
  });
  const logger = recordingLogger();
  const cfg = await loadConfig([objectSource({ apiUrl: "" }), secretsSource(dir.path)], { logger });
  assert.deepEqual(cfg.toObject(), {
    apiUrl: " a\nb\n",
    db: { host: "hunter2" },
    raw: "${X}",
    win: { user: "me" },
  });
  assert.deepEqual(new Set(cfg.entries().map(({ masked }) => masked)), new Set(["***"]));
  assert.throws(() => cfg.int("db.host"), ({ message }) => !message.includes("hunter2"));
  assert.equal(cfg.explain("db.host").source, dir.join("db__host"));
  assert.match(logger.lines.join(), /store\.jks.*not text/);
  const missing = secretsSource(dir.join("missing"));
  await assert.rejects(loadConfig(missing), { code: "not_found", message: /optionalSource/ });
  assert.deepEqual((await loadConfig(optionalSource(missing))).toObject(), {});
});

Deno.test("watched secrets follow a Kubernetes symlink swap", async () => {
  using clock = watchClock();
  using dir = tempDir({ "..v1/db__user": "a", "..v2/db__user": "b", "..v2/db__pass": "c" });
  fs.symlinkSync("..v1", dir.join("..data"));
  fs.symlinkSync("..data/db__user", dir.join("db__user"));
  await using cfg = await loadConfig(secretsSource(dir.path), { watch: true });
  const heard = [];
  cfg.onChange("db", (value) => heard.push(value));
  clock.settle();
  fs.symlinkSync("..v2", dir.join("..data_tmp"));
  fs.renameSync(dir.join("..data_tmp"), dir.join("..data"));
  clock.settle();
  fs.symlinkSync("..data/db__pass", dir.join("db__pass"));
  clock.settle();
  assert.deepEqual(heard, [{ user: "b" }, { pass: "c", user: "b" }]);
});

Deno.test("a watched optional file comes and goes, and a broken one is an error", async () => {
  using clock = watchClock();
  using dir = tempDir({ "bad.conf": 'include "gone.conf"' });
  const path = dir.join("local.yaml");
  await using cfg = await loadConfig([objectSource({ a: 1 }), optionalSource(path)], {
    watch: true,
  });
  clock.settle();
  fs.writeFileSync(path, "a: 2\n");
  clock.settle();
  assert.deepEqual(cfg.explain("a"), { value: 2, source: path, line: 1 });
  fs.rmSync(path);
  clock.settle();
  assert.deepEqual(cfg.explain("a"), { value: 1, source: "<object>" });
  await assert.rejects(loadConfig(optionalSource(dir.join("bad.conf"))), {
    code: "not_found",
    line: 1,
  });
});

Deno.test("nothing from these sources is ever saved, and set can't hide what they override", async () => {
  using dir = tempDir({
    "app.yaml": "db:\n  host: a\n",
    "local.yaml": "db: {user: u}",
    "s/db__password": "p",
  });
  const cfg = await loadConfig([
    objectSource({ db: { port: 1, pool: 1 }, l: [1, 2] }),
    dir.join("app.yaml"),
    optionalSource(dir.join("local.yaml")),
    secretsSource(dir.join("s")),
    argsSource(["--db.name=n"]),
  ]);
  await cfg.set("db", { ...cfg.raw("db"), host: "b", port: 2 });
  const refusals = {
    "db.user": /local\.yaml/,
    "db.password": /secret/,
    "db.name": /--db\.name/,
    "l.0": /objectSource/,
  };
  for (const [key, message] of Object.entries(refusals)) {
    await assert.rejects(cfg.set(key, "x"), { code: "cannot_set", message });
    await assert.rejects(cfg.delete(key), { code: "cannot_set", message });
  }
  await assert.rejects(cfg.save(dir.join("local.yaml")), { code: "invalid_argument" });
  for (const name of ["app.yaml", "copy.json"]) {
    await cfg.save(dir.join(name));
    assert.deepEqual((await loadConfig(dir.join(name))).toObject(), { db: { host: "b", port: 2 } });
  }
  await cfg.delete("db.port");
  assert.equal(cfg.int("db.port"), 1);
});

Deno.test("a config of an object alone can be set, and leaves the object alone", async () => {
  const values = { a: 1, text: "${X}" };
  const cfg = await loadConfig(objectSource(values));
  await cfg.set("a", 2);
  assert.deepEqual([cfg.toObject(), values.a], [{ a: 2, text: "${X}" }, 1]);
});

Deno.test("a source's wrong argument is refused at once", () => {
  const calls = [
    () => objectSource([]),
    () => objectSource("a"),
    () => argsSource("--a"),
    () => secretsSource(),
    () => optionalSource(envSource("A")),
  ];
  for (const call of calls) assert.throws(call, { code: "invalid_argument" });
});

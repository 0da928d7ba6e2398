import assert from "node:assert/strict";
import * as fs from "node:fs";
import FakeTimers from "@sinonjs/fake-timers";
import { recordingLogger, tempDir } from "../_tools/testing.ts";
import { loadConfig } from "./mod.ts";
import { runScript } from "./testdata/helpers.ts";

/** A watched config on a fake clock; `settle` lets it notice what the test did to its files. */
async function watched(path) {
  const clock = FakeTimers.install({ toFake: ["setInterval", "clearInterval"] });
  const logger = recordingLogger();
  const cfg = await loadConfig(path, { watch: true, logger });
  const heard = [];
  cfg.onChange("a", (value) => heard.push(value));
  const dispose = () => cfg.close().finally(() => clock.uninstall());
  return {
    cfg,
    heard,
    logger,
    clock,
    settle: () => clock.tick(1000),
    [Symbol.asyncDispose]: dispose,
  };
}

Deno.test("a watch follows writes, renames and includes", async () => {
  using dir = tempDir({ "app.conf": "a = 1\n" });
  await using w = await watched(dir.join("app.conf"));
  const renameOver = (name, text) => {
    fs.writeFileSync(dir.join("temp"), text);
    fs.renameSync(dir.join("temp"), dir.join(name));
    w.settle();
  };
  fs.writeFileSync(dir.join("app.conf"), "a = 2\n");
  w.settle();
  renameOver("app.conf", "; only a comment is new\na = 2\n");
  renameOver("app.conf", "a = 3\n");
  renameOver("app.conf", 'include "late.conf"\n');
  assert.match(w.logger.lines.join(), /late\.conf/);
  renameOver("late.conf", "a = 4\n");
  renameOver("late.conf", "b = 1\n");
  await w.cfg.close();
  renameOver("late.conf", "a = 5\n");
  assert.deepEqual(w.heard, ["2", "3", "4", undefined]);
  assert.equal(w.cfg.has("a"), false);
});

Deno.test("a watch follows a Kubernetes symlink swap", async () => {
  using dir = tempDir({
    "..v1/app.yaml": "a: 1",
    "..v2/app.yaml": "a: 2",
    "..v3/app.yaml": "a: 3",
  });
  fs.symlinkSync("..v1", dir.join("..data"));
  fs.symlinkSync("..data/app.yaml", dir.join("app.yaml"));
  await using w = await watched(dir.join("app.yaml"));
  for (const version of [2, 3]) {
    w.settle();
    fs.symlinkSync(`..v${version}`, dir.join("..data_tmp"));
    fs.renameSync(dir.join("..data_tmp"), dir.join("..data"));
    fs.rmSync(dir.join(`..v${version - 1}`), { recursive: true });
  }
  w.settle();
  assert.deepEqual([w.heard, w.logger.lines], [[2, 3], []]);
});

Deno.test("a broken, emptied, cut-off or missing file keeps the last good values", async () => {
  using dir = tempDir({ "app.conf": "a = 1000\nb = 2\n" });
  const path = dir.join("app.conf");
  await using w = await watched(path);
  const cases = [["a = 5\n[db", /app\.conf:2/], ["", /empty/], ["a = 10", /cut off/], [
    null,
    /exist/,
  ]];
  for (const [text, reason] of cases) {
    if (text === null) fs.rmSync(path);
    else fs.writeFileSync(path, text);
    w.settle();
    assert.equal(w.logger.lines.length, 1);
    assert.match(w.logger.lines.pop(), reason);
    assert.equal(w.cfg.int("a"), 1000);
  }
  fs.writeFileSync(path, "a = 7\n");
  w.settle();
  assert.deepEqual(w.heard, ["7"]);
});

Deno.test("a file is not read while it is still being written", async () => {
  using dir = tempDir({ "app.conf": "a = 0\n" });
  await using w = await watched(dir.join("app.conf"));
  for (let a = 1; a <= 9; a++) {
    fs.appendFileSync(dir.join("app.conf"), `a = ${a}\n`);
    w.clock.tick(150);
  }
  w.settle();
  assert.deepEqual(w.heard, ["9"]);
});

Deno.test("an unsaved set survives a reload, and a save is no second change", async () => {
  using dir = tempDir({ "app.conf": "a = 1\n" });
  await using w = await watched(dir.join("app.conf"));
  await w.cfg.set("a", 2);
  fs.writeFileSync(dir.join("app.conf"), "a = 1\nb = 1\n");
  w.settle();
  assert.deepEqual(w.cfg.toObject(), { a: "2", b: "1" });
  await w.cfg.save();
  w.settle();
  fs.writeFileSync(dir.join("app.conf"), "a = 3\n");
  w.settle();
  assert.deepEqual(w.heard, ["2", "3"]);
});

Deno.test("a watch needs only read permission, and keeps no process alive", async () => {
  using dir = tempDir({ "a.yaml": "name: x" });
  const args = [dir.join("a.yaml")];
  assert.equal(await runScript("exits.ts", [`--allow-read=${args[0]}`], { args }), "x\n");
});

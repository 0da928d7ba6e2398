import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import * as fc from "fast-check";
import { recordingLogger, tempDir } from "../_tools/testing.ts";
import { envSource, loadConfig, parseConfig } from "./mod.ts";
import { assertEdit, loadFile } from "./testdata/helpers.ts";

Deno.test(".env has quotes, export, comments and values of several lines", async () => {
  const lines = [
    "# note",
    "export A=1 # one",
    " B = two words ",
    "C='a#\\n'",
    'D="a\\nb" # two',
    'E="first',
    'F=still"',
    'G=`it\'s "x"`',
    'H={"a": "b"}',
    "I=",
    "J: colon",
    "K=a#b",
    "A=2",
  ];
  const cfg = await loadFile(".env.local", `\ufeff${lines.join("\r\n")}`);
  assert.deepEqual(cfg.toObject(), {
    A: "2",
    B: "two words",
    C: "a#\\n",
    D: "a\nb",
    E: "first\nF=still",
    G: 'it\'s "x"',
    H: '{"a": "b"}',
    I: "",
    J: "colon",
    K: "a",
  });
  assert.deepEqual(["E", "G", "A"].map((key) => cfg.explain(key).line), [6, 8, 13]);
});

Deno.test("a doubtful line of .env is warned of once, without its text", async () => {
  const logger = recordingLogger();
  const cfg = await parseConfig('A=1\nhunter2\nB="hunter2\n', "env", { logger });
  await cfg.set("A", 2);
  assert.deepEqual(cfg.toObject(), { A: "2", B: '"hunter2' });
  assert.deepEqual(logger.lines, [
    "warn: <text>:2: skipped, since it is not NAME=value (2 lines are in doubt)",
  ]);
});

Deno.test("saving .env changes only what was set or deleted", async () => {
  await assertEdit(
    "env",
    '# top\nexport A="1" # one\nB= # two\nC=1\nD="x\ny"\nC=2\n',
    { A: "x", B: "a b", C: undefined, D: undefined, db: { hosts: ["a", "b"] }, E: "l1\nl2" },
    "# top\nexport A=\"x\" # one\nB='a b' # two\ndb.hosts='a;b'\nE=\"l1\\nl2\"\n",
  );
  const cfg = await parseConfig("", "env");
  await assert.rejects(cfg.set("a b", 1), { code: "cannot_set", message: /not a name/ });
});

Deno.test("any text set in .env comes back the same, or is refused", async () => {
  const text = fc.string({ unit: fc.constantFrom(..."a #'\"`\\n\n\r=$é"), maxLength: 5 });
  let accepted = 0;
  await fc.assert(
    fc.asyncProperty(text, text, async (a, b) => {
      const cfg = await parseConfig("A=1 # one\nC='3'\n", "env", { logger: recordingLogger() });
      const error = await cfg.set("", { A: a, B: b }).catch((error) => error);
      if (error) assert.equal(error.code, "cannot_set");
      else accepted++;
      assert.deepEqual(cfg.toObject(), error ? { A: "1", C: "3" } : { A: a, B: b, C: "3" });
    }),
    { seed: 1, numRuns: 300 },
  );
  assert.ok(accepted > 270, `only ${accepted} were accepted`);
});

Deno.test("envFile feeds ${…} and envSource, below the real environment", async () => {
  using dir = tempDir({
    ".env": "WAGGLE_A=first\nWAGGLE_B=first\nWAGGLE_C=first\nWAGGLE_DB__HOST=${WAGGLE_A}",
    ".env.local": "\nWAGGLE_B=second\nWAGGLE_C=second",
    "app.conf": "x = ${WAGGLE_A}:${WAGGLE_B}:${WAGGLE_C}\n",
  });
  const envFile = [".env", ".env.missing", ".env.local"].map((name) => dir.join(name));
  Deno.env.set("WAGGLE_C", "real");
  const cfg = await loadConfig([dir.join("app.conf"), envSource("WAGGLE_")], { envFile })
    .finally(() => Deno.env.delete("WAGGLE_C"));
  assert.equal(cfg.string("x"), "first:second:real");
  assert.equal(cfg.string("db.host"), "${WAGGLE_A}");
  assert.deepEqual(cfg.explain("b"), {
    value: "second",
    source: envFile[2],
    line: 2,
    env: "WAGGLE_B",
  });
  assert.equal(cfg.explain("c").source, "environment");
  assert.equal(Deno.env.get("WAGGLE_A"), undefined);
  await cfg.save(dir.join("all.json"));
  assert.doesNotMatch(`${cfg}${readFileSync(dir.join("all.json"))}`, /first|second/);
  const text = await parseConfig("a = ${WAGGLE_A}", "ini", { envFile: envFile[0], env: {} });
  assert.equal(text.string("a"), "first");
});

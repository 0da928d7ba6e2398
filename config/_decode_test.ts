import assert from "node:assert/strict";
import * as v from "valibot";
import { z } from "zod";
import { parseConfig } from "./mod.ts";

Deno.test("a schema finds names in another case, and names with dots", async () => {
  const cfg = await parseConfig("[db]\nmaxconns = 5\npool.idle = 2\nssl = on", "ini");
  const schema = z.strictObject({
    maxConns: z.coerce.number().default(1),
    pool: z.object({ idle: z.coerce.number() }),
    ssl: z.stringbool(),
  });
  assert.deepEqual(cfg.decode("db", schema), { maxConns: 5, pool: { idle: 2 }, ssl: true });
  const valibot = v.object({ maxConns: v.optional(v.pipe(v.string(), v.toNumber()), "1") });
  assert.deepEqual(cfg.decode("db", valibot), { maxConns: 5 });
  const asWritten = { maxconns: "5", "pool.idle": "2", ssl: "on" };
  assert.deepEqual(cfg.decode("db", z.record(z.string(), z.string())), asWritten);
  assert.deepEqual(structuredClone(cfg.decode("db", z.unknown())), asWritten);
});

Deno.test("a missing key is placed at its section, and a missing section is empty", async () => {
  const cfg = await parseConfig("\n[db]\na = 1", "ini");
  assert.throws(() => cfg.decode("db", z.object({ host: z.string() })), ({ issues: [issue] }) => {
    return issue.key === "db.host" && issue.line === 2;
  });
  assert.deepEqual(cfg.decode("none", z.object({ a: z.number().default(1) })), { a: 1 });
  const defaults = { a: { list: [1] } };
  cfg.decode("none", defaults).a.list.push(2);
  assert.deepEqual(cfg.decode("none", defaults), { a: { list: [1] } });
});

Deno.test("a schema's message shows no secret", async () => {
  const cfg = await parseConfig("password = hunter2\nport = ${P}", "ini", { env: { P: "oops" } });
  assert.throws(
    () => cfg.decode("", v.object({ password: v.number(), port: v.number() })),
    (error) => {
      return error.issues.length === 2 && !/hunter2|oops/.test(Deno.inspect(error));
    },
  );
});

Deno.test("a secret that was split or changed first is not shown either", async () => {
  const cfg = await parseConfig("tokens = hunter2;b\ndsn = me:a;hunter2@db\npw = e", "ini");
  const split = v.pipe(v.string(), v.transform((text) => text.split(";")));
  const shapes = [
    v.object({ tokens: v.pipe(split, v.array(v.number(({ input }) => `bad: ${input}`))) }),
    v.object({ tokens: v.pipe(v.string(), v.toUpperCase(), v.uuid()) }),
    { dsn: [0] },
  ];
  for (const shape of shapes) {
    assert.throws(() => cfg.decode("", shape), (error) => {
      return error.code === "decode_failed" && !/hunter2/i.test(Deno.inspect(error));
    });
  }
  assert.throws(() => cfg.decode("", v.object({ pw: v.number() })), {
    message: /Expected number but received \*{3}$/,
  });
});

Deno.test("defaults convert list items and refuse what they would round", async () => {
  const cfg = await parseConfig(
    "ports = 1;2\nbad = 1;x\nid = 9007199254740993\nratio = 0.5",
    "ini",
  );
  assert.deepEqual(cfg.decode("", { ports: [0], ratio: 1 }), { ports: [1, 2], ratio: 0.5 });
  assert.throws(() => cfg.decode("", { bad: [0], id: 0, ratio: { a: 1 } }), ({ issues }) => {
    assert.deepEqual(issues.map(({ key, line }) => [key, line]), [["bad.1", 2], ["id", 3], [
      "ratio",
      4,
    ]]);
    return true;
  });
});

Deno.test("an asynchronous schema is refused", async () => {
  const cfg = await parseConfig("a = 1", "ini");
  const schema = z.object({}).refine(() => Promise.resolve(true));
  assert.throws(() => cfg.decode("", schema), { code: "invalid_argument" });
});

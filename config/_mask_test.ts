import assert from "node:assert/strict";
import { parseConfig } from "./mod.ts";

async function masked(key, value) {
  return (await parseConfig(JSON.stringify({ [key]: value }), "json")).entries()[0].masked;
}

Deno.test("values under secret names are masked", async () => {
  const secret =
    "Password mysqlpass db_pwd clientSecret TOKEN xsrfkey apiKey api_keys auth pw salt";
  for (const key of secret.split(" ")) assert.equal(await masked(key, "x"), "***", key);
  assert.equal(await masked("secrets", { deep: [1] }), "***");
  for (const key of ["key1", "keyboard", "author", "bypass", "passenger", "httpport"]) {
    assert.equal(await masked(key, "x"), "x", key);
  }
});

Deno.test("secrets inside URLs and connection strings are masked", async () => {
  const cases = {
    "postgres://me:p@ss/w@db:5432/app": "postgres://me:***@db:5432/app",
    "redis://:pw@cache": "redis://:***@cache",
    "https://abc123@sentry.example/1": "https://***@sentry.example/1",
    "root:pw@tcp(db:3306)/app?charset=utf8": "root:***@tcp(db:3306)/app?charset=utf8",
    "https://x.example/?a=1&api_key=k&sig=s": "https://x.example/?a=1&api_key=***&sig=***",
    "host=db password='a b' user=me": "host=db password=*** user=me",
    "Server=db;Pwd=a b;Uid=me": "Server=db;Pwd=***;Uid=me",
    "postgres://me:token=x@db/app": "postgres://me:***",
    "https://x.example:1/?password=a@b": "https://x.example:***",
    '{"conn":":6379","password":"p\\"w"}': '{"conn":":6379","password":***}',
    "me@example.com": "me@example.com",
    "http://localhost:8080/a?b=c": "http://localhost:8080/a?b=c",
  };
  for (const [text, shown] of Object.entries(cases)) assert.equal(await masked("url", text), shown);
});

Deno.test("entries lists every value with its origin", async () => {
  const cfg = await parseConfig("a: ${A}\nb:\n  - 1\nc: ${C||d}", "yaml", { env: { A: "x" } });
  assert.deepEqual(cfg.entries(), [
    { key: "a", value: "x", source: "<text>", line: 1, env: "A", masked: "***" },
    { key: "b.0", value: 1, source: "<text>", line: 3, masked: "1" },
    { key: "c", value: "d", source: "<text>", line: 4, masked: "d" },
  ]);
});

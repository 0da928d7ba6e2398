import assert from "node:assert/strict";
import * as fc from "fast-check";
import { eventually } from "../_tools/programs.ts";
import { testOnEachRuntime } from "../_tools/runtimes.ts";
import { EVERYTHING, HEADERS, NOTHING, readsOf } from "./_late_reads.ts";
import { RequestContext } from "./_request_context.ts";
import { createApp } from "./mod.ts";

const compile = (source) => new Function(`return ${source}`)();

Deno.test("a function reads less than everything only if ctx can't get out of it", () => {
  const expected = {
    "() => 1": NOTHING,
    "c=>c.json(c.params)": NOTHING,
    "async (ctx, next) => { await next(); ctx.headers.set('a', 'b') }": NOTHING,
    "function named($) { return $.text(my$.ip) }": NOTHING,
    "async function (ctx) { return ctx.json(await ctx.readJson()) }": HEADERS,
    "(ctx) => ctx.cookie('a')": HEADERS,
    "(ctx) => ctx.ip": EVERYTHING,
    "(ctx) => ctx.jsonp()": EVERYTHING,
    "(ctx) => ctx.render('page')": EVERYTHING,
    "(ctx) => log(ctx)": EVERYTHING,
    "(ctx) => ({ ctx })": EVERYTHING,
    "(ctx) => ctx['ip']": EVERYTHING,
    "(ctx) => ctx?.ip": EVERYTHING,
    "(ctx) => ctx\n.ip": EVERYTHING,
    "(ctx) => log(\\u0063tx)": EVERYTHING,
    "(ctx) => eval('c' + 'tx')": EVERYTHING,
    "(ctx, copy = ctx) => copy.ip": EVERYTHING,
    "(/* none */ ctx) => ctx.ip": EVERYTHING,
    "(请求) => 请求.ip": EVERYTHING,
    "({ request }) => request": EVERYTHING,
    "(...all) => log(all)": EVERYTHING,
    "function () { log(arguments) }": EVERYTHING,
    "({ handle(ctx) { log(ctx) } }).handle": EVERYTHING,
    "({ async(ctx) { log(ctx) } }).async": EVERYTHING,
    "((ctx) => ctx.ip).bind(null)": EVERYTHING,
    "new Proxy(() => 1, {})": EVERYTHING,
    "Object.assign((ctx) => ctx.ip, { toString: () => '() => 1' })": EVERYTHING,
  };
  for (const [source, reads] of Object.entries(expected)) {
    assert.equal(readsOf(compile(source)), reads, source);
  }
  assert.equal(readsOf(compile("(error, ctx) => ctx.text(log(error))"), 1), NOTHING);
  assert.equal(readsOf(compile("(error, ctx) => log(ctx)"), 1), EVERYTHING);
});

Deno.test("no function touches more of ctx than it was judged to", () => {
  const heads = ["@ =>", "async @=>", "(@, next) =>", "(\n@,\n) =>", "async function f(@)"];
  const uses = [
    ...["@.json(1)", "@.path", "@.cookie()", "@.ip", "@ .ip", "@./**/ip", "(@).ip", "`${@.ip}`"],
    ...["[@][0].ip", "({ ...@ })", "({ ip: 1 }).ip", "'@'", "/* @ */", "(({ ip }) => ip)(@)"],
  ];
  const needs = { json: NOTHING, path: NOTHING, cookie: HEADERS, ip: EVERYTHING };
  const sources = fc.tuple(
    fc.constantFrom("ctx", "c", "$", "_1", "async", "é"),
    fc.constantFrom(...heads),
    fc.array(fc.constantFrom(...uses), { maxLength: 3 }),
  ).map(([name, head, body]) => `${head} { ${body.join(";")} }`.replaceAll("@", () => name));
  const judgedSafely = (source) => {
    let needed = NOTHING;
    const ctx = {};
    for (const [name, reads] of Object.entries(needs)) {
      const get = () => (needed = Math.max(needed, reads), () => {});
      Object.defineProperty(ctx, name, { get, enumerable: true });
    }
    const callback = compile(source);
    callback(ctx);
    return readsOf(callback) >= needed;
  };
  fc.assert(fc.property(sources, judgedSafely), { seed: 19, numRuns: 2000 });
});

Deno.test("a member that is judged to need no headers reads none", async () => {
  const app = await createApp({ trustProxy: true });
  const contexts = [];
  app.get("/items", function list(ctx) {
    contexts.push(ctx);
    return new Response();
  });
  const request = new Request("http://localhost/items?q=1");
  await app.fetch(request);
  Object.defineProperty(request, "headers", { get: () => assert.fail("headers were read") });
  const [ctx] = contexts;
  const plain = [...Object.keys(ctx), ...Object.getOwnPropertyNames(RequestContext.prototype)]
    .filter((name) => readsOf(compile(`(ctx) => ctx.${name}`)) === NOTHING);
  assert.equal(plain.length, 14);
  for (const name of plain) {
    if (typeof ctx[name] === "function") ctx[name]("list");
  }
});

testOnEachRuntime(
  "any of the app's code can read its request after the response",
  new URL("testdata/late_reads.ts", import.meta.url),
  async ({ url }) => {
    const readingAll = "helper rest arguments bound route-filter filter last-filter middleware " +
      "overtaken controller dispatched mounted failed missing";
    const expected = {
      ...Object.fromEntries(readingAll.split(" ").map((name) => [`/${name}`, "127.0.0.1 1"])),
      "/cookie": "1",
      "/secure": true,
      "/url": "a.example",
      "/request": "a=1",
      "/plain/7": ["GET", "/plain/7", "7", "bees", "/plain/:id"],
    };
    const paths = Object.keys(expected);
    const headers = {
      cookie: "a=1",
      "x-forwarded-proto": "https",
      "x-forwarded-host": "a.example",
    };
    for (const path of paths) await (await fetch(`${url}${path}?q=bees`, { headers })).text();
    const notes = await eventually(async () => {
      const sofar = await (await fetch(`${url}/notes`)).json();
      return Object.keys(sofar).length === paths.length && sofar;
    });
    assert.deepEqual(notes, expected);
  },
);

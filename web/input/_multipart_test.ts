import assert from "node:assert/strict";
import * as fc from "fast-check";
import { recordingLogger } from "../../_tools/testing.ts";
import { createApp } from "../mod.ts";
import { answer, ask } from "../testdata/client.ts";
import { FORM, MULTIPART, multipart, post, streamOf } from "./testdata/bodies.ts";

const SEED = { seed: 13, numRuns: 150 };

async function lister(settings, options) {
  const app = await createApp(settings);
  app.any("/", async (ctx) => {
    const seen = [];
    for await (const part of ctx.readParts(options)) seen.push([part.name, await part.text()]);
    return ctx.json(seen);
  });
  return app;
}

function* cut(bytes, size) {
  for (let at = 0; at < bytes.length; at += size) yield bytes.subarray(at, at + size);
}

const content = fc.array(fc.constantFrom("\r", "\n", "\r\n", "-", "\r\n--X", "é", "\r\n\r\n"))
  .map((pieces) => pieces.join(""));
const name = fc.string({ unit: fc.constantFrom(..."a;=\"\\ é'") });
const fields = fc.array(fc.tuple(name, content), { maxLength: 4 });
const encode = (fields) =>
  multipart(...fields.map(([name, text]) => [`name="${name.replace(/["\\]/g, "\\$&")}"`, text]));

Deno.test("parts arrive whole however the body is cut into chunks", async () => {
  const app = await lister();
  await fc.assert(
    fc.asyncProperty(fields, fc.integer({ min: 1, max: 70 }), async (fields, size) => {
      const response = await ask(app, "/", post(streamOf(cut(encode(fields), size)), MULTIPART));
      assert.deepEqual(await response.json(), fields);
    }),
    SEED,
  );
});

Deno.test("a body that ends early is always refused", async () => {
  const app = await lister();
  const body = encode([["a", "1"], ["b", ""]]);
  for (let length = 1; length < body.length - 2; length++) {
    assert.equal((await ask(app, "/", post(body.subarray(0, length), MULTIPART))).status, 400);
  }
});

Deno.test("endless parts or headers are refused soon", async () => {
  const app = await lister({}, { maxParts: 3, maxHeaderSize: 100 });
  for (const piece of ["\r\n--XX\r\nContent-Disposition: form-data; name=a\r\n\r\n", "a: b\r\n"]) {
    let sent = 0;
    const chunks = (function* () {
      yield "--XX\r\nContent-Disposition: form-data; name=a\r\n" + (piece[0] === "a" ? "" : "\r\n");
      for (;; sent++) yield piece.repeat(1000);
    })();
    assert.equal((await ask(app, "/", post(streamOf(chunks), MULTIPART))).status, 413);
    assert.ok(sent < 20);
  }
});

Deno.test("maxUploadSize limits only multipart bodies, and maxBody replaces it", async () => {
  const app = await createApp({ maxMemory: 100, maxUploadSize: 1000 });
  const size = async (ctx) => ctx.json((await ctx.readBytes()).length);
  app.filter("/early", "beforeRouter", async (ctx) => void await ctx.readBytes());
  app.post("/", size);
  app.post("/large", { maxBody: 2000 }, size);
  app.post("/early", { maxBody: 10 }, size);
  const cases = [
    ["/", FORM, 100],
    ["/", MULTIPART, 1000],
    ["/large", FORM, 2000],
    ["/large", MULTIPART, 2000],
    ["/early", FORM, 10],
  ];
  for (const [path, type, limit] of cases) {
    assert.equal(await answer(app, path, post("x".repeat(limit), type)), `200 ${limit}`);
    assert.equal((await ask(app, path, post("x".repeat(limit + 1), type))).status, 413);
  }
});

Deno.test("readParts takes a URL-encoded form or no body, and nothing else", async () => {
  const app = await lister();
  assert.equal(await answer(app, "/", post("a=%C3%A9&b=", FORM)), '200 [["a","é"],["b",""]]');
  assert.equal(await answer(app, "/"), "200 []");
  assert.equal((await ask(app, "/", post("{}", "application/json"))).status, 415);
});

Deno.test("a skipped part can't be read later, but the one that ended the loop can", async () => {
  const logger = recordingLogger();
  const app = await createApp({ logger });
  app.post("/late", async (ctx) => {
    const [first] = await Array.fromAsync(ctx.readParts());
    return ctx.text(await first.text());
  });
  app.post("/last", async (ctx) => {
    for await (const part of ctx.readParts()) return new Response(part.stream);
  });
  const init = () => post(streamOf(cut(encode([["a", "content"]]), 5)), MULTIPART);
  assert.equal((await ask(app, "/late", init())).status, 500);
  assert.match(logger.lines[0], /The part "a" was skipped/);
  assert.equal(await answer(app, "/last", init()), "200 content");
});

Deno.test("the search for _method stops at the field", async () => {
  const app = await createApp({ methodOverride: true });
  let sent = 0;
  app.put("/", async (ctx) => ctx.json([sent, (await ctx.readForm()).get("f").size]));
  const body = multipart(["name=_method", "PUT"], ["name=f; filename=f", "x".repeat(100_000)]);
  const chunks = cut(body, 1000).map((chunk) => (sent++, chunk));
  const [atStart, size] = await (await ask(app, "/", post(streamOf(chunks), MULTIPART))).json();
  assert.ok(atStart <= 2);
  assert.equal(size, 100_000);
});

import assert from "node:assert/strict";
import * as v from "valibot";
import { z } from "zod";
import { recordingLogger } from "../../_tools/testing.ts";
import { createApp } from "../mod.ts";
import { answer, ask } from "../testdata/client.ts";

const post = (body, type) => ({
  method: "POST",
  body,
  headers: type ? { "content-type": type } : {},
});
const JSON_TYPE = "application/json";

Deno.test("a body can be read in a filter, and again in the handler in any way", async () => {
  const app = await createApp();
  app.filter("*", "beforeRouter", async (ctx) => void (ctx.data.first = await ctx.readText()));
  app.post("/", async (ctx) => {
    const [json, bytes] = await Promise.all([ctx.readJson(), ctx.readBytes()]);
    return ctx.json([
      ctx.data.first,
      json,
      bytes.length,
      await ctx.request.text(),
      await ctx.request.json(),
    ]);
  });
  assert.deepEqual(await (await ask(app, "/", post("[1]"))).json(), ["[1]", [1], 3, "[1]", [1]]);
});

Deno.test("a filter may read a clone of ctx.request, which is held to maxMemory too", async () => {
  const app = await createApp({ maxMemory: 3 });
  app.filter("/", "beforeRouter", async (ctx) => {
    ctx.data.first = await ctx.request.clone().text();
  });
  app.filter("/unread", "beforeRouter", (ctx) => void ctx.request.clone());
  app.post("/*", async (ctx) => ctx.text(ctx.data.first + await ctx.readText()));
  assert.equal(await answer(app, "/", post("abc")), "200 abcabc");
  for (const path of ["/", "/unread"]) {
    assert.equal((await ask(app, path, post("abcd"))).status, 413);
  }
});

Deno.test("reading a body that ctx.request has used up says what to do", async () => {
  const logger = recordingLogger();
  const app = await createApp({ logger });
  app.post("/", async (ctx) => ctx.text(await ctx.request.text() + await ctx.readText()));
  assert.equal((await ask(app, "/", post("a"))).status, 500);
  assert.match(logger.lines[0], /already read through ctx.request/);
});

Deno.test("a body past maxMemory gives 413 soon, however it is sent and read", async () => {
  const app = await createApp({ maxMemory: 10 });
  app.post("/text", async (ctx) => ctx.text(await ctx.readText()));
  app.post("/form", async (ctx) => ctx.json([...await ctx.readForm()]));
  app.post("/raw", async (ctx) => ctx.text(await ctx.request.text()));
  app.post("/unread", (ctx) => ctx.text("ran"));
  app.mount("/mount", async (request) => new Response(await request.text()));
  for (const path of ["/text", "/form", "/raw", "/mount"]) {
    for (const headers of [{}, { "content-length": "4" }]) {
      let pulls = 0;
      const body = new ReadableStream({
        pull: (stream) => stream.enqueue(new Uint8Array(++pulls)),
      });
      assert.equal((await ask(app, path, { method: "POST", body, headers })).status, 413, path);
      assert.ok(pulls < 10);
    }
  }
  const announced = { method: "POST", body: "x".repeat(11), headers: { "content-length": "11" } };
  assert.equal((await ask(app, "/unread", announced)).status, 413);
  assert.equal(await answer(app, "/text", post("0123456789")), "200 0123456789");
  assert.equal(await answer(app, "/raw", post("0123456789")), "200 0123456789");
});

Deno.test("a bad body gives 400 or 415, and is not quoted", async () => {
  const app = await createApp();
  app.post("/json", async (ctx) => ctx.json(await ctx.readJson()));
  app.post("/form", async (ctx) => ctx.json([...await ctx.readForm()]));
  const broken = new ReadableStream({ pull: (stream) => stream.error(new Error("gone")) });
  const cases = [
    ["/json", post('{"password": hunter2}'), 400],
    ["/json", post(undefined), 400],
    ["/json", post(broken), 400],
    ["/json", post("1", "application/json; charset=klingon"), 415],
    ["/form", post("hunter2", "multipart/form-data"), 400],
    ["/form", post("{}", JSON_TYPE), 415],
  ];
  for (const [path, init, status] of cases) {
    const response = await ask(app, path, init);
    assert.equal(response.status, status);
    assert.doesNotMatch(await response.text(), /hunter2/);
  }
  assert.equal(await answer(app, "/json", post("\uFEFF[1]")), "200 [1]");
  const latin1 = post(new Uint8Array([34, 0xe9, 34]), "application/json; charset=ISO-8859-1");
  assert.equal(await answer(app, "/json", latin1), '200 "é"');
  assert.equal(await answer(app, "/form", post(undefined)), "200 []");
});

Deno.test("uploads arrive as files, byte for byte", async () => {
  const app = await createApp();
  app.post("/", async (ctx) => {
    const file = (await ctx.readForm()).get("file");
    return new Response(file.stream(), { headers: { "x-name": file.name } });
  });
  const bytes = Uint8Array.from({ length: 100_000 }, (_, index) => index);
  const form = new FormData();
  form.set("file", new File([bytes], "a.bin"));
  const response = await ask(app, "/", post(form));
  assert.deepEqual([response.headers.get("x-name"), await response.bytes()], ["a.bin", bytes]);
});

Deno.test("bind checks JSON, a form or a query, and names the fields at fault", async () => {
  const schemas = [
    z.object({ name: z.string().min(1), tags: z.array(z.string().max(1)) }),
    v.objectAsync({
      name: v.pipe(v.string(), v.minLength(1)),
      tags: v.array(v.pipe(v.string(), v.maxLength(1))),
    }),
  ];
  for (const schema of schemas) {
    const app = await createApp();
    app.any("/", async (ctx) => ctx.json(await ctx.bind(schema)));
    const good = '200 {"name":"Ada","tags":["a","b"]}';
    assert.equal(await answer(app, "/", post('{"name":"Ada","tags":["a","b"]}', JSON_TYPE)), good);
    assert.equal(await answer(app, "/", post(new URLSearchParams("name=Ada&tags=a&tags=b"))), good);
    assert.equal(await answer(app, "/?name=Ada&tags[]=a"), '200 {"name":"Ada","tags":["a"]}');

    const refused = await ask(app, "/", post('{"name":"","tags":["a","bb"]}', JSON_TYPE));
    const { code, issues } = await refused.json();
    assert.deepEqual([refused.status, code], [400, "invalid_fields"]);
    assert.deepEqual(issues.map(({ field }) => field), ["name", "tags.1"]);
    assert.match(
      await answer(app, "/", { headers: { accept: "text/html" } }),
      /^400 [^]*<b>name<\/b>/,
    );
    assert.equal((await ask(app, "/", post("<a/>", "text/xml"))).status, 415);
  }
});

Deno.test("bind reads a form into a class, and leaves skipped fields alone", async () => {
  class User {
    static form = { Id: "-", Name: "username", Age: "age" };
    Id = 0;
    Name = "";
    Age = 0;
  }
  const app = await createApp();
  app.post("/", async (ctx) => ctx.json(await ctx.bind(User)));
  const submit = (query) => answer(app, "/", post(new URLSearchParams(query)));
  assert.equal(await submit("Id=9&username=Ada&age=36"), '200 {"Id":0,"Name":"Ada","Age":36}');
  assert.match(await submit("age=old"), /^400 .*"field":"age"/);
});

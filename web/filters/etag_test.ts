import assert from "node:assert/strict";
import { POSITIONS } from "../routing/_table.ts";
import { createApp, etag, testClient } from "../mod.ts";

const holding = (tag) => ({ headers: { "if-none-match": tag } });

async function tagged(handler, options = {}) {
  const app = await createApp(options);
  app.any("/", etag(), handler);
  return testClient(app);
}

Deno.test("etag tags by content and answers 304, at every position", async () => {
  for (const position of POSITIONS) {
    const app = await createApp();
    app.filter("*", position, etag());
    app.get("/:word", (ctx) => ctx.json(ctx.params.word));
    const ask = testClient(app);
    const tag = (await ask("/a")).headers.get("etag");
    assert.match(tag, /^"[\w-]+"$/, position);
    assert.equal((await ask("/a", { method: "HEAD" })).headers.get("etag"), tag);
    for (const held of [tag, `W/${tag}`, `"x,y", ${tag}`, "*"]) {
      assert.equal((await ask("/a", holding(held))).status, 304, held);
    }
    assert.equal(await (await ask("/b", holding(tag))).text(), '"b"');
  }
});

Deno.test("a 304 keeps the response's own tag, cookies and caching headers", async () => {
  const ask = await tagged((ctx) => {
    ctx.setCookie("seen", "1");
    return ctx.text("a", { headers: { etag: 'W/"v1"', "cache-control": "max-age=5" } });
  });
  const { status, headers, body } = await ask("/", holding('"v1"'));
  assert.deepEqual([status, body], [304, null]);
  assert.deepEqual([...headers.keys()], ["cache-control", "etag", "set-cookie"]);
  assert.equal(headers.get("etag"), 'W/"v1"');
});

Deno.test("etag leaves other methods and statuses alone", async () => {
  const ask = await tagged((ctx) => ctx.text("a", Number(ctx.query("status"))));
  for (const [method, status] of [["POST", 200], ["GET", 404], ["GET", 206]]) {
    const response = await ask(`/?status=${status}`, { method, ...holding("*") });
    assert.deepEqual([response.status, response.headers.get("etag")], [status, null]);
  }
});

Deno.test("equal bytes get one tag however they are given, also when large or compressed", async () => {
  const text = "é".repeat(1 << 20);
  const bodies = {
    text: (ctx) => ctx.text(text),
    own: () => new Response(text),
    fetched: () => fetch("data:,short"),
    stream: () =>
      new Response(ReadableStream.from(["sh", "ort"]).pipeThrough(new TextEncoderStream())),
  };
  const ask = await tagged((ctx) => bodies[ctx.query("as")](ctx), { enableGzip: true });
  const tagOf = async (kind, expected, init) => {
    const response = await ask(`/?as=${kind}`, init);
    assert.ok(await response.text() === expected, kind);
    return response.headers.get("etag") ?? assert.fail(kind);
  };
  const tag = await tagOf("text", text);
  assert.equal(await tagOf("own", text), tag);
  assert.equal(await tagOf("fetched", "short"), await tagOf("stream", "short"));
  const gzip = { "accept-encoding": "gzip" };
  assert.equal(await tagOf("text", text, { headers: gzip }), `W/${tag}`);
  const again = await ask("/?as=text", { headers: { ...gzip, "if-none-match": `W/${tag}` } });
  assert.deepEqual([again.status, again.headers.get("etag")], [304, `W/${tag}`]);
});

Deno.test("an endless stream, fast or stalled, is passed on in order with no tag", async () => {
  for (const [size, stallsAt] of [[1 << 16, Infinity], [1 << 16, 2], [1, 0]]) {
    let made = 0;
    const [resumed, cancelled] = [Promise.withResolvers(), Promise.withResolvers()];
    const stream = new ReadableStream({
      async pull(controller) {
        if (made === stallsAt) await resumed.promise;
        controller.enqueue(new Uint8Array(size).fill(made++));
      },
      cancel: cancelled.resolve,
    });
    const response = await (await tagged(() => new Response(stream)))("/");
    assert.equal(response.headers.get("etag"), null);
    assert.ok(made < 30);
    resumed.resolve();
    const reader = response.body.getReader();
    for (let index = 0; index < 40; index++) assert.equal((await reader.read()).value[0], index);
    await reader.cancel();
    await cancelled.promise;
  }
});

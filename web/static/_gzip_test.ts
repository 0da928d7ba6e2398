import assert from "node:assert/strict";
import { randomBytes } from "node:crypto";
import { setTimeout as delay } from "node:timers/promises";
import { gunzipSync } from "node:zlib";
import { eventually } from "../../_tools/programs.ts";
import { tempDir } from "../../_tools/testing.ts";
import { createApp } from "../mod.ts";

const TEXT = "All work and no play. ".repeat(100);
const PLAIN = { "content-type": "text/plain" };
const bytes = (text: string) => new TextEncoder().encode(text);
const unzip = async (response: Response) => gunzipSync(await response.bytes()).toString();

async function ask(response: Response, accepted: string | null = "gzip", options = {}) {
  const app = await createApp({ enableGzip: true, ...options });
  app.get("/", () => response);
  const headers = new Headers(accepted === null ? {} : { "accept-encoding": accepted });
  return await app.fetch(new Request("http://localhost/", { headers }));
}

Deno.test("a compressed response keeps its status and cookies, and weakens its ETag", async () => {
  const headers = new Headers({ ...PLAIN, etag: '"v1"', vary: "Cookie", "content-length": "2200" });
  headers.append("set-cookie", "a=1");
  headers.append("set-cookie", "b=2");
  const response = await ask(new Response(TEXT, { status: 201, headers }));
  assert.equal(response.status, 201);
  assert.equal(response.headers.get("content-encoding"), "gzip");
  assert.equal(response.headers.get("etag"), 'W/"v1"');
  assert.equal(response.headers.get("vary"), "Cookie, Accept-Encoding");
  assert.deepEqual(response.headers.getSetCookie(), ["a=1", "b=2"]);
  const length = (await response.clone().bytes()).length;
  assert.equal(response.headers.get("content-length"), String(length));
  assert.equal(await unzip(response), TEXT);
});

Deno.test("Accept-Encoding is read with its weights", async () => {
  const yes = ["GZIP", "br, gzip;q=0.5", "*", "x-gzip", "identity;q=0, gzip ; q=0.001"];
  const no = [null, "", "br", "gzip;q=0", "gzip;q=0.0, *", "*;q=0", "gzip;q=0.5, identity"];
  for (const accepted of [...yes, ...no]) {
    const { headers } = await ask(new Response(TEXT, { headers: PLAIN }), accepted);
    assert.equal(headers.has("content-encoding"), yes.includes(accepted!), String(accepted));
    assert.equal(headers.get("vary"), "Accept-Encoding");
  }
});

Deno.test("some responses are never compressed", async () => {
  const untouched: ResponseInit[] = [
    { headers: { "content-type": "image/png" } },
    { headers: { "content-type": "text/event-stream; charset=utf-8" } },
    { headers: { ...PLAIN, "content-encoding": "br" } },
    { headers: { ...PLAIN, "cache-control": "public, no-transform" } },
    { headers: { ...PLAIN, "content-range": "bytes 0-2199/5000" }, status: 206 },
  ];
  for (const init of untouched) {
    assert.equal(await (await ask(new Response(TEXT, init))).text(), TEXT);
  }
  assert.equal((await ask(new Response(null, { status: 204, headers: PLAIN }))).status, 204);
});

Deno.test("gzipMinLength holds for a body that doesn't state its length", async () => {
  assert.equal(await (await ask(Response.json("tiny"))).text(), '"tiny"');
  const response = await ask(new Response(TEXT, { headers: PLAIN }), "gzip", {
    gzipMinLength: 5000,
  });
  assert.equal(await response.text(), TEXT);
});

Deno.test("a large body is compressed whole", async () => {
  const text = randomBytes(500_000).toString("hex");
  assert.equal(await unzip(await ask(new Response(text, { headers: PLAIN }))), text);
});

Deno.test("each chunk of a slow stream goes out at once, and cancelling reaches it", async () => {
  let source!: ReadableStreamDefaultController;
  let cancelled = false;
  const body = new ReadableStream({
    start: (controller) => void (source = controller),
    cancel: () => void (cancelled = true),
  });
  const response = await ask(new Response(body, { headers: PLAIN }));
  const reader = response.body!.pipeThrough(new DecompressionStream("gzip")).getReader();
  for (const word of ["first", "second"]) {
    source.enqueue(bytes(word));
    assert.deepEqual((await reader.read()).value, bytes(word));
  }
  await reader.cancel();
  await eventually(() => cancelled);
});

Deno.test("an endless body is read no faster than the client takes it", async () => {
  let pulls = 0;
  const body = new ReadableStream({
    pull(controller) {
      pulls++;
      controller.enqueue(randomBytes(32_768));
    },
  });
  const response = await ask(new Response(body, { headers: PLAIN }));
  await delay(200);
  assert.ok(pulls < 20, `${pulls} chunks were read`);
  await response.body!.cancel();
});

Deno.test("a body that fails midway fails the compressed one", async () => {
  let source!: ReadableStreamDefaultController;
  const body = new ReadableStream({ start: (controller) => void (source = controller) });
  const response = await ask(new Response(body, { headers: PLAIN }));
  source.error(new Error("lost the database"));
  await assert.rejects(response.bytes(), /lost the database/);
});

Deno.test("static files go by staticExtensionsToGzip, and still revalidate", async () => {
  using dir = tempDir({ "a.css": TEXT, "a.txt": TEXT });
  const get = async (name: string, headers = {}, options = {}) => {
    const app = await createApp({ enableGzip: true, staticDir: { "/s": dir.path }, ...options });
    const init = { headers: { "accept-encoding": "gzip", ...headers } };
    return await app.fetch(new Request(`http://localhost/s/${name}`, init));
  };
  const first = await get("a.css");
  assert.equal(await unzip(first), TEXT);
  const again = await get("a.css", { "if-none-match": first.headers.get("etag") });
  assert.equal(again.status, 304);
  assert.equal(again.headers.get("etag"), first.headers.get("etag"));
  assert.equal(again.headers.get("vary"), "Accept-Encoding");
  assert.equal(await (await get("a.css", { range: "bytes=0-99" })).text(), TEXT.slice(0, 100));
  assert.equal(await (await get("a.txt")).text(), TEXT);
  assert.equal(await unzip(await get("a.txt", {}, { staticExtensionsToGzip: [".txt"] })), TEXT);
});

import assert from "node:assert/strict";
import { recordingLogger } from "../_tools/testing.ts";
import { createApp, HttpError } from "./mod.ts";
import { answer, ask } from "./testdata/client.ts";

async function throwing(thrown, options = {}) {
  const logger = recordingLogger();
  const app = await createApp({ logger, ...options });
  app.get("/*.*", function explode(ctx) {
    ctx.headers.set("content-disposition", "attachment");
    throw thrown;
  });
  return Object.assign(app, { lines: logger.lines });
}

Deno.test("an HttpError gives its status, message and headers, and is not logged", async () => {
  const options = { code: "slow_down", headers: { "retry-after": "5" } };
  const app = await throwing(new HttpError(429, "Wait <b>", options));
  const page = await ask(app, "/a.b");
  assert.deepEqual([page.status, page.headers.get("retry-after")], [429, "5"]);
  assert.equal(page.headers.get("content-disposition"), null);
  assert.match(await page.text(), /Too Many Requests[^]*Wait &lt;b&gt;/);
  assert.equal(
    await answer(app, "/a.b", { headers: { accept: "application/json" } }),
    '429 {"status":429,"code":"slow_down","message":"Wait <b>"}',
  );
  assert.deepEqual(app.lines, []);
  assert.equal(new HttpError(404).message, "Not Found");
  assert.throws(() => new HttpError(200), RangeError);
});

Deno.test("anything else is logged and gives 500, with no detail in prod", async () => {
  for (const thrown of [new Error("secret"), "secret", new HttpError(500, "secret")]) {
    const app = await throwing(thrown);
    for (const accept of ["text/html", "application/json"]) {
      const page = await answer(app, "/a%0Ab.c", { headers: { accept } });
      assert.match(page, /^500 [^]*Internal Server Error/);
      assert.doesNotMatch(page, /secret|explode|_test/);
    }
    assert.match(app.lines[0], /^error: Request failed: GET \/a%0Ab.c .*secret$/);
  }
  for (const odd of [undefined, null, { status: 200 }]) {
    assert.equal((await ask(await throwing(odd, { runMode: "dev" }), "/a.b")).status, 500);
  }
});

Deno.test("dev shows the message, route, stack and cause, all as text", async () => {
  const error = new Error("<script>", { cause: new TypeError("deeper") });
  const page = await answer(await throwing(error, { runMode: "dev" }), "/%3Cimg%3E.b");
  assert.match(
    page,
    /&lt;script&gt;[^]*&lt;img&gt;.*explode[^]*http_error_test[^]*Caused by: TypeError: deeper/,
  );
  assert.doesNotMatch(page, /<script|<img/);
  const quiet = await throwing(error, { runMode: "dev", enableErrorsRender: false });
  assert.doesNotMatch(await answer(quiet, "/a.b"), /script/);
});

Deno.test("onError and notFound replace the pages, as methods or as options", async () => {
  const onError = (error, ctx) => error.status === 404 ? undefined : ctx.text(error.message, 502);
  const notFound = (ctx) => Promise.resolve(ctx.text(`no ${ctx.path}`, 404));
  const app = await throwing("oops");
  app.onError(onError);
  app.notFound(notFound);
  assert.equal(await answer(app, "/a.b"), "502 oops");
  assert.equal(await answer(app, "/none"), "404 no /none");
  assert.equal(app.lines.length, 1);
  assert.equal(
    await answer(await throwing(new HttpError(404), { onError, notFound }), "/a.b"),
    "404 no /a.b",
  );
});

Deno.test("a page that itself fails gives a bare 500, and both errors are logged", async () => {
  const fail = () => Promise.reject(new Error("second"));
  const app = await throwing(new Error("first"), { onError: fail, notFound: fail });
  assert.equal(await answer(app, "/a.b"), "500 Internal Server Error");
  assert.match(app.lines.join("\n"), /first\n.*second/);
  assert.equal(await answer(app, "/none"), "500 Internal Server Error");
});

Deno.test("a handler that forgets to return is a 500 that names its route", async () => {
  const app = await throwing();
  app.get("/forgot", (ctx) => void ctx.text("lost"));
  assert.equal((await ask(app, "/forgot")).status, 500);
  assert.match(app.lines[0], /handler of \/forgot returned no Response/);
});

Deno.test("a failed page doesn't keep the headers that would have caches store it", async () => {
  const app = await createApp({ logger: recordingLogger() });
  app.get("/", (ctx) => {
    ctx.headers.set("cache-control", "public, max-age=3600");
    ctx.headers.set("etag", '"a"');
    throw new Error("boom");
  });
  const { headers } = await ask(app, "/");
  assert.deepEqual([headers.get("cache-control"), headers.get("etag")], ["no-store", null]);
});

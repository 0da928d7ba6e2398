import assert from "node:assert/strict";
import { recordingLogger } from "../_tools/testing.ts";
import { Controller, createApp, secureHeaders } from "./mod.ts";
import { answer, ask, gate } from "./testdata/client.ts";

const never = () => new Promise(() => {});
const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

Deno.test("a route's timeout aborts the signal, and its 503 passes filters and middleware", async () => {
  const logger = recordingLogger();
  const app = await createApp({ logger });
  app.use(async (ctx, next) => ctx.headers.set("x-seen", `${(await next()).status}`));
  app.filter("*", "finishRouter", secureHeaders());
  let signal;
  app.get("/", { timeout: "10ms" }, (ctx) => {
    signal = ctx.signal;
    return new Promise((_, reject) => signal.onabort = () => reject(signal.reason));
  });
  const response = await ask(app, "/");
  assert.deepEqual([response.status, response.headers.get("x-seen")], [503, "503"]);
  assert.ok(response.headers.has("x-frame-options"));
  assert.equal(signal.reason.name, "TimeoutError");
  await sleep(1);
  assert.match(logger.lines.join("\n"), /^error: Request failed: GET \/ .*within 10 ms$/);
});

Deno.test("serverTimeOut covers filters and middleware, whose handler then never runs", async () => {
  const app = await createApp({ serverTimeOut: "10ms", logger: recordingLogger() });
  const late = gate();
  let runs = 0;
  const handler = (ctx) => ctx.text(`${++runs}`);
  app.use((ctx, next) => ctx.path === "/middleware" ? late.opened.then(next) : next());
  app.filter("/filter", "beforeRouter", () => late.opened);
  app.get("/own", () => late.opened, handler);
  const validate = () => late.opened.then(() => ({ value: {} }));
  app.get("/schema", { query: { "~standard": { version: 1, vendor: "test", validate } } }, handler);
  app.route(
    "/prepare",
    class extends Controller {
      prepare = () => late.opened;
      get() {
        return handler(this.ctx);
      }
    },
  );
  app.get("/:name", handler);
  for (const path of ["/middleware", "/filter", "/own", "/schema", "/prepare"]) {
    assert.equal((await ask(app, path)).status, 503);
  }
  late.open();
  await sleep(50);
  assert.equal(runs, 0);
});

Deno.test("a route's timeout replaces the app's, and a response that has begun goes on", async () => {
  const app = await createApp({ serverTimeOut: "10ms", logger: recordingLogger() });
  const slow = (ctx) => sleep(40).then(() => ctx.text(`${ctx.signal.aborted}`));
  app.get("/long", { timeout: "1m" }, slow);
  app.get("/free", { timeout: 0 }, slow);
  app.get("/hang", never);
  app.get("/stream", (ctx) =>
    Promise.resolve(ctx.events(async function* () {
      await sleep(40);
      yield { data: ctx.signal.aborted };
    })));
  assert.equal(await answer(app, "/long"), "200 false");
  assert.equal(await answer(app, "/free"), "200 false");
  assert.equal((await ask(app, "/hang")).status, 503);
  assert.match(await answer(app, "/stream"), /data: false\n\n$/);
});

Deno.test("a client that leaves aborts the signal in a mounted app too, with no error logged", async () => {
  const logger = recordingLogger();
  const [app, inner] = [await createApp({ logger }), await createApp({ logger })];
  const client = new AbortController();
  inner.get("/", (ctx) => {
    const { signal } = ctx;
    client.abort();
    signal.throwIfAborted();
  });
  app.mount("/in", inner);
  assert.equal((await ask(app, "/in", { signal: client.signal })).status, 499);
  assert.deepEqual(logger.lines, []);
});

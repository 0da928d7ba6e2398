import assert from "node:assert/strict";
import { recordingLogger, tempDir } from "../_tools/testing.ts";
import { Controller, createApp, HttpError, secureHeaders } from "./mod.ts";
import { answer, ask } from "./testdata/client.ts";

Deno.test("a group's middleware gets the group's parameters", async () => {
  const app = await createApp();
  app.group("/t/:tenant", (group) => {
    group.use((ctx, next) => ctx.params.tenant === "banned" ? ctx.text("no", 403) : next());
    group.get("/:id", (ctx) => ctx.json(ctx.params));
  });
  assert.equal(await answer(app, "/t/b%61nned/1"), "403 no");
  assert.equal(await answer(app, "/t/a/1"), '200 {"tenant":"a","id":"1"}');
});

Deno.test("finishRouter filters run once for what a middleware answers or throws", async () => {
  const app = await createApp();
  let runs = 0;
  app.filter("*", "finishRouter", secureHeaders());
  app.filter("*", "finishRouter", () => void runs++);
  app.use(async (_ctx, next) => void await next());
  app.use((ctx) => ctx.path === "/throw" ? Promise.reject(new HttpError(401)) : ctx.text("", 401));
  for (const path of ["/", "/throw"]) {
    const { status, headers } = await ask(app, path);
    assert.deepEqual([status, headers.get("x-frame-options")], [401, "SAMEORIGIN"]);
  }
  assert.equal(runs, 2);
});

Deno.test("a thrown Response is the answer from any depth, and is no error", async () => {
  const logger = recordingLogger();
  const stop = () => {
    throw new Response("stopped", { status: 503 });
  };
  const app = await createApp({
    logger,
    viewsPath: { "a.tpl": "{{stop}}" },
    templateFuncs: { stop },
    onError: stop,
    notFound: stop,
  });
  let finished = 0;
  class Page extends Controller {
    prepare() {
      this.ctx.setCookie("a", "1");
    }
    post() {
      return Promise.resolve().then(stop);
    }
    finish() {
      finished++;
    }
  }
  app.use((ctx, next) => ctx.path === "/middleware" ? stop() : next());
  app.filter("/filter", "beforeRouter", stop);
  app.route("/page", Page);
  app.post("/view", (ctx) => ctx.render("a.tpl"));
  app.post("/error", () => Promise.reject(new HttpError(400)));
  for (const path of ["/middleware", "/filter", "/page", "/view", "/error", "/none"]) {
    assert.equal(await answer(app, path, { method: "POST" }), "503 stopped", path);
  }
  assert.match((await ask(app, "/page", { method: "POST" })).headers.get("set-cookie"), /^a=1/);
  assert.deepEqual([finished, logger.lines], [2, []]);
});

Deno.test("a response that was built and not returned is logged once, with its author", async () => {
  const logger = recordingLogger();
  const app = await createApp({ logger, autoRender: false });
  class Notes extends Controller {
    prepare() {
      if (this.ctx.query("forget")) this.ctx.redirect("/login");
    }
    get() {}
    post() {
      return this.ctx.text("fine");
    }
  }
  app.filter("/a/*", "beforeRouter", async function requireLogin(ctx) {
    await Promise.resolve();
    ctx.redirect("/login");
  });
  app.filter("/b", "beforeRouter", (ctx) => ctx.redirect("/login"));
  app.filter("/c", "beforeRouter", (ctx) => void (ctx.response = ctx.text("set")));
  app.route("/*", Notes);
  for (const path of ["/b", "/c", "/d"]) await ask(app, path, { method: "POST" });
  assert.deepEqual(logger.lines, []);
  for (const path of ["/a/1", "/a/2", "/d?forget=1", "/e?forget=1"]) await ask(app, path);
  assert.equal(logger.lines.length, 2);
  assert.match(
    logger.lines[0],
    /^error: The beforeRouter filter requireLogin on \/a\/\* .*Return the/,
  );
  assert.match(logger.lines[1], /^error: Notes.prepare built a response/);
});

Deno.test("it is logged too if a static file or a later filter is what answers", async () => {
  using dir = tempDir({ "a.txt": "secret" });
  const logger = recordingLogger();
  const app = await createApp({ logger, staticDir: { "/files": dir.path } });
  app.filter("/files/*", "beforeStatic", (ctx) => void ctx.redirect("/login"));
  app.filter("/cached", "beforeRouter", (ctx) => void ctx.text("no", 403));
  app.filter("/cached", "beforeRouter", (ctx) => ctx.text("secret"));
  assert.equal(await answer(app, "/files/a.txt"), "200 secret");
  assert.equal(await answer(app, "/cached"), "200 secret");
  assert.deepEqual(logger.lines.map((line) => / on (\S+)/.exec(line)[1]), ["/files/*", "/cached"]);
});

Deno.test("methodOverride changes only a POST, to a method that is no safer, before any filter", async () => {
  const viaForm = (name) => ({
    method: "POST",
    body: new URLSearchParams({ _method: name, a: "1" }),
  });
  const start = async (methodOverride) => {
    const app = await createApp({ methodOverride });
    app.use((ctx, next) => (ctx.data.seen = ctx.method, next()));
    app.any(
      "/",
      async (ctx) =>
        ctx.text(`${ctx.data.seen} ${ctx.request.method} ${(await ctx.readForm()).get("a")}`),
    );
    return app;
  };
  const app = await start(true);
  assert.equal(await answer(app, "/", viaForm("put")), "200 PUT PUT 1");
  assert.equal(await answer(app, "/?_method=DELETE", { method: "POST" }), "200 DELETE DELETE null");
  assert.equal(await answer(app, "/", viaForm("GET")), "200 POST POST 1");
  assert.equal(await answer(app, "/?_method=DELETE"), "200 GET GET null");
  assert.equal(await answer(await start(false), "/", viaForm("PUT")), "200 POST POST 1");
});

Deno.test("with recoverPanic off, app.fetch throws what the handler did, but no HttpError", async () => {
  const app = await createApp({ recoverPanic: false, logger: recordingLogger() });
  app.get("/bug", () => JSON.parse("{"));
  app.get("/refused", () => Promise.reject(new HttpError(403)));
  await assert.rejects(ask(app, "/bug"), SyntaxError);
  assert.equal((await ask(app, "/refused")).status, 403);
});

Deno.test("a logger that throws or rejects doesn't fail a request", async () => {
  const logger = {
    info: () => Promise.reject(new Error("full")),
    warn() {},
    error: () => JSON.parse("{"),
  };
  const app = await createApp({ logger, accessLogs: true });
  app.get("/", () => Promise.reject(new Error("bug")));
  const { error } = console;
  const lines = [];
  console.error = (...data) => lines.push(data.join(" "));
  try {
    assert.equal((await ask(app, "/")).status, 500);
  } finally {
    console.error = error;
  }
  assert.match(lines[0], /The logger failed: SyntaxError[^]*Error: bug/);
  assert.match(lines[1], /The logger failed: Error: full/);
});

Deno.test("a client that sent JSON gets its error as JSON", async () => {
  const app = await createApp();
  app.post("/", async (ctx) => ctx.json(await ctx.readJson()));
  const json = { "content-type": "application/vnd.api+json", accept: "text/html, */*" };
  for (const [path, headers, status] of [["/", {}, 400], ["/", json, 400], ["/none", json, 404]]) {
    const response = await ask(app, path, { method: "POST", body: "{", headers });
    assert.equal((await response.json()).status, status);
  }
});

Deno.test("logs have the request's ID, and no session's", async () => {
  const logger = recordingLogger();
  const app = await createApp({ logger, accessLogs: true, accessLogsFormat: "JSON_FORMAT" });
  app.get("/", (ctx) => {
    ctx.data.requestId = "r1";
    throw new Error("bug");
  });
  const headers = { referer: "http://localhost/?beegosessionID=secret" };
  await ask(app, "/?a=1&beegosession%49D=secret&b=2", { headers });
  assert.equal(logger.lines[0], "error: Request failed: GET / [r1] Error: bug");
  assert.match(logger.lines[1], /\?a=1&beegosession%49D=hidden&b=2 .*"request_id":"r1"/);
  assert.doesNotMatch(logger.lines[1], /secret/);
});

import assert from "node:assert/strict";
import { recordingLogger, tempDir } from "../_tools/testing.ts";
import { Controller, createApp } from "./mod.ts";
import { answer, ask, browser } from "./testdata/client.ts";

const BEFORE = ["beforeStatic", "afterStatic", "beforeRouter", "beforeExec"];
const AFTER = ["afterExec", "finishRouter"];

/** An app with a filter at each position, and a function that gives those that a path passes. */
async function traced({ wait, filterOptions, ...options }) {
  const app = await createApp({ logger: recordingLogger(), ...options });
  let trace = [];
  const step = (name, ctx) => {
    trace.push(name);
    if (ctx.query("throw") === name) throw new Error("boom");
    if (ctx.query("answer") === name || name === "handler") return ctx.text(name);
  };
  const at = (name) =>
    wait ? (ctx) => Promise.resolve().then(() => step(name, ctx)) : (ctx) => step(name, ctx);
  for (const position of [...BEFORE, ...AFTER].reverse()) {
    app.filter("*", position, at(position), filterOptions);
  }
  app.get("/page", at("handler"));
  return async (path) => {
    trace = [];
    const response = await ask(app, path);
    await response.text();
    return [...trace, response.status];
  };
}

for (const wait of [false, true]) {
  const kind = wait ? "asynchronous" : "synchronous";

  Deno.test(`${kind} filters run at their positions, and an answer skips ahead`, async () => {
    using dir = tempDir({ "a.txt": "a" });
    const passes = await traced({ wait, staticDir: { "/static": dir.path } });
    assert.deepEqual(await passes("/page"), [...BEFORE, "handler", ...AFTER, 200]);
    assert.deepEqual(await passes("/none"), [...BEFORE.slice(0, 3), "finishRouter", 404]);
    assert.deepEqual(await passes("/static/a.txt"), ["beforeStatic", "finishRouter", 200]);
    for (const [index, position] of BEFORE.entries()) {
      const upTo = [...BEFORE.slice(0, index + 1), "finishRouter"];
      assert.deepEqual(await passes(`/page?answer=${position}`), [...upTo, 200]);
      assert.deepEqual(await passes(`/page?throw=${position}`), [...upTo, 500]);
    }
    assert.deepEqual(await passes("/page?throw=handler"), [
      ...BEFORE,
      "handler",
      "finishRouter",
      500,
    ]);
    assert.deepEqual(await passes("/page?throw=finishRouter"), [
      ...BEFORE,
      "handler",
      ...AFTER,
      500,
    ]);
  });

  Deno.test(`returnOnOutput decides whether ${kind} filters run after an answer`, async () => {
    const always = await traced({ wait, filterOptions: { returnOnOutput: false } });
    assert.deepEqual(await always("/page?answer=beforeStatic"), [...BEFORE, "finishRouter", 200]);
    const never = await traced({ wait, filterOptions: { returnOnOutput: true } });
    assert.deepEqual(await never("/page"), [...BEFORE, "handler", 200]);
  });

  Deno.test(`resetParams restores the parameters after a ${kind} filter`, async () => {
    for (const resetParams of [false, true]) {
      const app = await createApp();
      const note = (ctx) => void (ctx.data.seen = ctx.params.splat);
      const filter = wait ? (ctx) => Promise.resolve(ctx).then(note) : note;
      app.filter("/api/*", "beforeExec", filter, { resetParams });
      app.get("/api/docs/*", (ctx) => ctx.json([ctx.data.seen, ctx.params.splat]));
      assert.deepEqual(await (await ask(app, "/api/docs/swagger/abc.js")).json(), [
        "docs/swagger/abc.js",
        resetParams ? "swagger/abc.js" : "docs/swagger/abc.js",
      ]);
    }
  });
}

Deno.test("a route's parameters replace those of an earlier filter", async () => {
  const app = await createApp();
  app.filter("/:id/*", "beforeRouter", () => {});
  app.get("/user/?:id", (ctx) => ctx.text(ctx.params.id ?? "none"));
  assert.equal(await answer(app, "/user/7"), "200 7");
  assert.equal(await answer(app, "/user"), "200 none");
});

Deno.test("fetch works detached, and makes no promise when nothing needs one", async () => {
  const app = await createApp();
  class Home extends Controller {
    get() {
      return this.ctx.text("home");
    }
  }
  app.filter("/*", "beforeRouter", (ctx) => ctx.setCookie("a", "1"));
  app.route("/", Home);
  const { fetch } = app;
  assert.ok(fetch(new Request("http://localhost/")) instanceof Response);
  assert.ok(fetch(new Request("http://localhost/none")) instanceof Response);
});

Deno.test("a late filter sees and replaces the response; a filter added later takes effect", async () => {
  const app = await createApp();
  app.get("/", (ctx) => ctx.text("page"));
  assert.equal(await answer(app, "/"), "200 page");
  app.filter("/", "afterExec", async (ctx) => ctx.text(`[${await ctx.response.text()}]`, 201));
  assert.equal(await answer(app, "/"), "201 [page]");
});

Deno.test("middleware wraps the whole request, errors and 404s included", async () => {
  const app = await createApp({ logger: recordingLogger() });
  const trace = [];
  app.use(async (ctx, next) => {
    trace.push("outer");
    ctx.headers.set("x-status", `${(await next()).status}`);
  });
  app.use(async (ctx, next) => {
    if (ctx.path === "/deny") return ctx.text("no", 403);
    if (ctx.path === "/throw") throw new Error("boom");
    if (ctx.path === "/forget") return;
    await next();
    trace.push("inner");
    return await next();
  });
  app.filter("*", "finishRouter", () => void trace.push("finish"));
  app.get("/", (ctx) => ctx.text(`${trace.push("handler")}`));
  await ask(app, "/");
  assert.deepEqual(trace, ["outer", "handler", "finish", "inner"]);
  const statuses = { "/": 200, "/none": 404, "/deny": 403, "/throw": 500, "/forget": 500 };
  for (const [path, status] of Object.entries(statuses)) {
    assert.equal((await ask(app, path)).headers.get("x-status"), `${status}`);
  }
});

Deno.test("middleware may set ctx.response, or leave next unawaited", async () => {
  const app = await createApp();
  app.use(async (ctx, next) => {
    if (ctx.path === "/") return void next();
    ctx.response = ctx.text(`[${await (await next()).text()}]`);
  });
  app.use((ctx, next) => ctx.path === "/short" ? ctx.text("short") : next());
  app.get("/", (ctx) => new Promise((resolve) => setTimeout(() => resolve(ctx.text("late")))));
  assert.equal(await answer(app, "/"), "200 late");
  assert.equal(await answer(app, "/short"), "200 [short]");
});

Deno.test("Beego's login filter redirects until the session has a uid", async () => {
  for (
    const [pattern, position] of [["/*", "beforeRouter"], ["*", "afterStatic"], [
      "/user/:id([0-9]+)",
      "beforeRouter",
    ]]
  ) {
    const app = await createApp({ sessionOn: true });
    app.filter(pattern, position, async (ctx) => {
      if (ctx.path.startsWith("/login")) return;
      if (await ctx.session.get("uid") === undefined) return ctx.redirect("/login");
    });
    app.get("/login", (ctx) => ctx.session.set("uid", 1).then(() => ctx.text("in")));
    app.get("/user/:id", (ctx) => ctx.text("private"));
    const client = browser(app);
    const refused = await client.visit("/user/7");
    assert.deepEqual([refused.status, refused.headers.get("location")], [302, "/login"]);
    await client.visit("/login");
    assert.equal(await client.text("/user/7"), "private");
  }
});

Deno.test("Beego's UrlManager: a filter dispatches to a controller in place of any route", async () => {
  class Pages extends Controller {
    about() {
      this.data.Title = "About";
    }
    get() {
      return this.ctx.text("by verb");
    }
  }
  const logger = recordingLogger();
  const viewsPath = { "pages/about.tpl": "{{.Title}} {{.Checked}}" };
  const app = await createApp({ viewsPath, logger });
  const mapping = {
    "/about-us": "about",
    "/routed": "about",
    "/verb": undefined,
    "/bad": "render",
  };
  app.filter("/*", "beforeRouter", (ctx) => {
    if (ctx.path in mapping) ctx.dispatch(Pages, mapping[ctx.path]);
  });
  app.filter("/*", "beforeExec", (ctx) => void (ctx.data.Checked = "yes"));
  app.get("/routed", (ctx) => ctx.text("route"));
  app.get("/late", (ctx) => ctx.dispatch(Pages, "about"));

  assert.equal(await answer(app, "/about-us"), "200 About yes");
  assert.equal(await answer(app, "/routed"), "200 About yes");
  assert.equal(await answer(app, "/verb"), "200 by verb");
  for (const [method, expected] of [["PUT", 405], ["OPTIONS", 204]]) {
    const { status, headers } = await ask(app, "/verb", { method });
    assert.deepEqual([status, headers.get("allow")], [expected, "GET, HEAD, OPTIONS"]);
  }
  assert.equal((await ask(app, "/bad")).status, 500);
  assert.equal((await ask(app, "/late")).status, 500);
  assert.match(logger.lines.join("\n"), /no method "render"[^]*call it in a filter/);
});

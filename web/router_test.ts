import assert from "node:assert/strict";
import * as fc from "fast-check";
import { Controller, createApp } from "./mod.ts";
import { answer, ask } from "./testdata/client.ts";

const SEED = { seed: 7, numRuns: 300 };
const ok = (ctx) => ctx.text("ok");

/** The parameters that a route and a filter with this pattern see; they must agree. */
async function paramsOf(pattern, path, options = {}) {
  const routed = await createApp(options);
  routed.get(pattern, (ctx) => ctx.json(ctx.params));
  const filtered = await createApp(options);
  filtered.filter(pattern, "beforeRouter", (ctx) => ctx.json(ctx.params));
  const seen = [];
  for (const app of [routed, filtered]) {
    const response = await ask(app, path);
    seen.push(response.ok ? await response.json() : undefined);
  }
  assert.deepEqual(seen[0], seen[1], `${pattern} as a route and as a filter, on ${path}`);
  return seen[0];
}

Deno.test("each kind of pattern gives its parameters, to routes and filters alike", async () => {
  const cases = [
    ["/", "/", {}],
    ["/user/:id", "/user/ada", { id: "ada" }],
    ["/user/:id", "/user/a%2Fb%20%C3%A9", { id: "a/b é" }],
    ["/user/:id", "/user/7.json", { id: "7.json" }],
    ["/user/:id", "/user", undefined],
    ["/user/:id", "/user/a/b", undefined],
    ["/user/?:id", "/user", {}],
    ["/user/?:id", "/user/7", { id: "7" }],
    ["/user/?:id:int", "/user/x", undefined],
    ["/?:lang/?:region/help", "/en/help", { lang: "en" }],
    ["/user/:id:int", "/user/42", { id: "42" }],
    ["/user/:id:int", "/user/42%0A", undefined],
    ["/user/:id:int", "/user/-1", undefined],
    ["/user/:name:string", "/user/ada_1", { name: "ada_1" }],
    ["/user/:name:string", "/user/ada-1", undefined],
    ["/user/:id([0-9]+)", "/user/12", { id: "12" }],
    ["/user/:id(^[0-9]+$)", "/user/12", { id: "12" }],
    ["/:kind(cat|dog)", "/catfish", undefined],
    ["/:a([^/]+)/:b((x|y)+)-:c", "/1/xy-2", { a: "1", b: "xy", c: "2" }],
    ["/:word(\\p{L}+)", "/caf%C3%A9", { word: "café" }],
    ["/cms_:id([0-9]+)_:page.html", "/cms_12_a_b.html", { id: "12", page: "a_b" }],
    ["/cms_:id([0-9]+)_:page.html", "/cms_12_3xhtml", undefined],
    ["/:id_:page", "/1_2_3", { id: "1_2", page: "3" }],
    ["/:post_id:int\\.htm", "/5.htm", { post_id: "5" }],
    ["/jobs/:id\\:cancel", "/jobs/5:cancel", { id: "5" }],
    ["/files/*", "/files/a/b.txt", { splat: "a/b.txt" }],
    ["/files/*", "/files/a%2Fb/c", { splat: "a%2Fb/c" }],
    ["/files/*", "/files", { splat: "" }],
    ["/files/*", "/filesystem", undefined],
    ["*", "/", { splat: "" }],
    ["/*", "/a/b", { splat: "a/b" }],
    ["/repo/*/edit", "/repo/a/edit/b/edit", { splat: "a/edit/b" }],
    ["/repo/*/edit", "/repo/edit", undefined],
    ["/repo/:owner/*/:action", "/repo/o/a/b/c", { owner: "o", splat: "a/b", action: "c" }],
    ["/dl/*.*", "/dl/v1.2/app.min.js", { path: "v1.2/app.min", ext: "js" }],
    ["/dl/*.*", "/dl/v1.2/app", undefined],
    ["/status", "/status.json", undefined],
    ["/café", "/caf%C3%A9", {}],
    ["/caf%C3%A9", "/café", {}],
    ["/a/b", "/a%2Fb", undefined],
    ["/a", "/A", undefined],
  ];
  for (const [pattern, path, expected] of cases) {
    assert.deepEqual(await paramsOf(pattern, path), expected, `${pattern} on ${path}`);
  }
});

Deno.test("without case sensitivity, text matches in any case and values keep theirs", async () => {
  const options = { routerCaseSensitive: false };
  assert.deepEqual(await paramsOf("/Été/Doc_:id.HTML/*", "/éTÉ/dOC_İAb.html/X", options), {
    id: "İAb",
    splat: "X",
  });
  assert.deepEqual(await paramsOf("/:code([A-Z]+)", "/aB", options), { code: "aB" });
});

Deno.test("the more specific route wins, in any order of registration", async () => {
  const winners = {
    "/p/new": "/p/new",
    "/p/:id:int": "/p/7",
    "/p/:hex([0-9a-f]+)": "/p/7f",
    "/p/:word:string": "/p/hello",
    "/p/:name.json": "/p/7.json",
    "/p/:slug": "/p/a-b",
    "/p/:slug/edit": "/p/new/edit",
    "/p/*/raw": "/p/a/b/raw",
    "/p/*.*": "/p/a/b.c",
    "/p/*": "/p/a/b",
    "/p": "/p",
    "/q": "/q",
    "/q/?:page": "/q/2",
  };
  const patterns = Object.keys(winners);
  const orders = fc.shuffledSubarray(patterns, { minLength: patterns.length });
  await fc.assert(
    fc.asyncProperty(orders, async (order) => {
      const app = await createApp();
      for (const pattern of order) app.get(pattern, (ctx) => ctx.text(pattern));
      for (const [pattern, path] of Object.entries(winners)) {
        assert.equal(await answer(app, path), `200 ${pattern}`);
      }
    }),
    { ...SEED, numRuns: 50 },
  );
});

Deno.test("paths whose hashes collide are still told apart", async () => {
  const app = await createApp();
  for (const path of ["/AaAa", "/BBBB"]) app.get(path, (ctx) => ctx.text(path));
  for (const path of ["/AaAa", "/BBBB"]) {
    assert.equal(await answer(app, path), `200 ${path}`);
    assert.equal(await answer(app, `${path}/`), `200 ${path}`);
  }
  assert.equal((await ask(app, "/AaBB")).status, 404);
});

Deno.test("a dead end leaves no parameter behind", async () => {
  const app = await createApp();
  app.get("/:n:int/x", ok);
  app.get("/:a/:b/y", ok);
  app.get("/*", (ctx) => ctx.json(ctx.params));
  assert.equal(await answer(app, "/1/2/z"), '200 {"splat":"1/2/z"}');
});

Deno.test("a bad pattern throws when it is added, and says why", async () => {
  const app = await createApp();
  const bad = {
    "users": /must start with/,
    "": /must start with/,
    "/:": /no name/,
    "/:id:float": /unknown type "float"/,
    "/:id([0-9]+": /never closed/,
    "/:id(+)": /regular expression/i,
    "/:id()": /empty/,
    "/:id/:id": /two parameters named "id"/,
    "/*/a/*": /more than one wildcard/,
    "/*.*/a": /must come last/,
    "/a*": /whole segment/,
    "/a/:id?": /must start a segment/,
    "/a/../b": /no path has/,
    "/100%": /bad escape/,
  };
  for (const [pattern, message] of Object.entries(bad)) {
    const expected = { name: "HttpError", code: "bad_pattern", message };
    assert.throws(() => app.get(pattern, ok), expected);
    assert.throws(() => app.filter(pattern, "beforeRouter", ok), expected);
  }
  assert.deepEqual(app.routes(), []);
});

Deno.test("any text is a pattern or a bad_pattern error", async () => {
  const pieces = [..."/:?*.()[]\\%_a1^$|+", ":int", ":id", "*.*", "?:x", "\\p{L}", "(?<n>a)"];
  const text = fc.array(fc.constantFrom(...pieces), { maxLength: 10 });
  await fc.assert(
    fc.asyncProperty(text, async (parts) => {
      const app = await createApp();
      try {
        app.get(`/${parts.join("")}`, ok);
      } catch (error) {
        return assert.equal(error.code, "bad_pattern");
      }
      assert.ok([200, 404].includes((await ask(app, "/a/1.a")).status));
    }),
    { ...SEED, numRuns: 1000 },
  );
});

Deno.test("parameters in one segment split as a greedy regular expression would", async () => {
  const app = await createApp();
  app.get("/x/:a--:b-:c", (ctx) => ctx.json(Object.values(ctx.params)));
  await fc.assert(
    fc.asyncProperty(fc.stringMatching(/^[a-]{1,12}$/), async (segment) => {
      const response = await ask(app, `/x/${segment}`);
      const expected = /^(.+)--(.+)-(.+)$/.exec(segment)?.slice(1);
      assert.deepEqual(response.ok ? await response.json() : undefined, expected);
    }),
    SEED,
  );
});

Deno.test("a long run of separators is refused without backtracking for ever", async () => {
  const app = await createApp();
  app.get("/:a-:b-:c-:d-:e.html", ok);
  app.get("/:a:string_:b:string_:c:string_:d:string.html", ok);
  for (const char of "-_") assert.equal((await ask(app, `/${char.repeat(8000)}`)).status, 404);
});

Deno.test("a duplicate route throws, and adds none of its methods", async () => {
  const app = await createApp();
  app.get("/user/:id:int", ok);
  app.post("/user/:id:int", ok);
  app.any("/user/:id:int", ok);
  for (const pattern of ["/user/:n:int", "/user/:id([0-9]+)/", "/user/?:id:int"]) {
    assert.throws(() => app.get(pattern, ok), { code: "duplicate_route", message: /:id:int/ });
  }
  class Users extends Controller {
    put() {}
    get() {}
  }
  assert.throws(() => app.route("/user/:id:int", Users), { code: "duplicate_route" });
  assert.equal(app.routes().length, 3);
});

Deno.test("a wrong method gives 405 with Allow, and OPTIONS lists the methods", async () => {
  const app = await createApp();
  app.get("/user/new", ok);
  app.post("/user/:id", (ctx) => ctx.text(ctx.params.id));
  const refused = await ask(app, "/user/new", { method: "DELETE" });
  assert.equal(refused.status, 405);
  assert.equal(refused.headers.get("allow"), "GET, HEAD, POST, OPTIONS");
  const options = await ask(app, "/user/7", { method: "OPTIONS" });
  assert.deepEqual([options.status, options.headers.get("allow")], [204, "POST, OPTIONS"]);
  assert.equal(await answer(app, "/user/new", { method: "POST" }), "200 new");
  assert.equal((await ask(app, "/other", { method: "OPTIONS" })).status, 404);
});

Deno.test("HEAD gets GET's headers and no body, unless it has a route of its own", async () => {
  const app = await createApp();
  let cancelled = false;
  app.get("/text", (ctx) => ctx.json("é"));
  app.get("/stream", () => new Response(new ReadableStream({ cancel: () => cancelled = true })));
  app.get("/own", ok);
  app.head("/own", () => new Response(null, { status: 204 }));
  const head = await ask(app, "/text", { method: "HEAD" });
  assert.deepEqual([head.body, head.headers.get("content-length")], [null, "4"]);
  assert.equal(await answer(app, "/stream", { method: "HEAD" }), "200 ");
  assert.ok(cancelled);
  assert.equal(await answer(app, "/own", { method: "HEAD" }), "204 ");
  assert.equal(await answer(app, "/none", { method: "HEAD" }), "404 ");
});

Deno.test("any answers the methods that have no route of their own", async () => {
  const app = await createApp();
  app.any("/", (ctx) => ctx.text("any"));
  app.get("/", (ctx) => ctx.text("get", 201));
  assert.equal(await answer(app, "/"), "201 get");
  assert.equal(await answer(app, "/", { method: "HEAD" }), "201 ");
  assert.equal(await answer(app, "/", { method: "PROPFIND" }), "200 any");
});

Deno.test("groups nest, and hold their filters and middleware to their prefix", async () => {
  const app = await createApp();
  app.get("/v10", ok);
  app.group("/v1", (v1) => {
    v1.use((ctx) => ctx.query("stop") ? ctx.text("stopped") : undefined);
    v1.get("/", ok);
  });
  app.group("/v2/", (v2) => {
    v2.filter("*", "beforeRouter", (ctx) => ctx.headers.set("x-version", "2"));
    v2.group(
      "/:shop",
      (shop) => shop.get("/:id", (ctx) => ctx.text(ctx.params.shop + ctx.params.id)),
    );
    assert.throws(() => v2.get("items", ok), { code: "bad_pattern" });
  });
  assert.equal(await answer(app, "/v1?stop=1"), "200 stopped");
  assert.equal(await answer(app, "/v10?stop=1"), "200 ok");
  assert.equal(await answer(app, "/v2/a/1"), "200 a1");
  assert.equal((await ask(app, "/v2")).headers.get("x-version"), "2");
  assert.equal((await ask(app, "/v10")).headers.get("x-version"), null);
});

Deno.test("a mounted handler gets the normalised path without its prefix", async () => {
  const app = await createApp();
  app.filter("/old/*", "beforeRouter", async (ctx) => void await ctx.readText());
  app.mount("/old", async (request) => {
    const prefix = request.headers.get("x-forwarded-prefix");
    return new Response(`${prefix} ${request.url} ${await request.text()}`);
  });
  const inner = await createApp();
  inner.get("/:id", (ctx) => ctx.text(`${ctx.params.id} ${ctx.ip}`));
  app.mount("/inner", inner);

  assert.equal(await answer(app, "/old"), "200 /old http://localhost/ ");
  assert.equal(
    await answer(app, "//%6Fld/a%2Fb//@c/?q=1", { method: "POST", body: "hi" }),
    "200 /old http://localhost/a%2Fb/@c/?q=1 hi",
  );
  const info = { remoteAddr: { hostname: "192.0.2.1" } };
  const response = await app.fetch(new Request("http://localhost/inner/7"), info);
  assert.equal(await response.text(), "7 192.0.2.1");
  assert.equal((await ask(app, "/older")).status, 404);
  assert.throws(() => app.mount("/x/*", inner), { code: "bad_pattern" });
});

Deno.test("routes() lists each route with the filters that can apply", async () => {
  const app = await createApp();
  class Blogs extends Controller {
    show() {}
  }
  app.filter("*", "finishRouter", function log() {});
  app.filter("/blogs/*", "beforeRouter", function auth() {});
  app.filter("/:n:int/*", "beforeRouter", () => {});
  app.route("/blogs/:id", Blogs, { get: "show" });
  app.post("/about", ok);
  const log = { position: "finishRouter", pattern: "*", name: "log" };
  const auth = { position: "beforeRouter", pattern: "/blogs/*", name: "auth" };
  assert.deepEqual(app.routes(), [
    { method: "GET", pattern: "/blogs/:id", handler: "Blogs.show", filters: [auth, log] },
    { method: "POST", pattern: "/about", handler: "ok", filters: [log] },
  ]);
});

Deno.test("mistakes in adding a route or filter are named", async () => {
  const app = await createApp();
  class Empty extends Controller {}
  assert.throws(() => app.filter("/*", "BeforeRouter", ok), /no filter position.*beforeRouter/);
  assert.throws(() => app.get("/", undefined), /must be a function/);
  assert.throws(() => app.get("/", Empty), /add a controller with route/);
  assert.throws(() => app.route("/", Empty), /Empty has no method for \//);
  assert.throws(() => app.route("/", Empty, { get: "show" }), /no method "show"/);
  assert.throws(() => app.route("/", Empty, { fetch: "show" }), /"fetch" is no HTTP method/);
  assert.throws(() => app.route("/", new Empty()), /extends Controller/);
});

import assert from "node:assert/strict";
import { gzipSync } from "node:zlib";
import { createApp } from "./mod.ts";
import { answer, ask, browser } from "./testdata/client.ts";

async function respond(handler, path = "/", init = {}, options = {}) {
  const app = await createApp(options);
  app.any("/*", handler);
  return await ask(app, path, init);
}

Deno.test("builders set the type, and take a status or a ResponseInit", async () => {
  const csv = { status: 202, headers: { "Content-Type": "text/csv" } };
  const cases = [
    [(ctx) => ctx.text("é"), 200, "text/plain;charset=UTF-8", "é"],
    [(ctx) => ctx.text("a,b", csv), 202, "text/csv", "a,b"],
    [(ctx) => ctx.text("", 204), 204, null, ""],
    [(ctx) => ctx.html("<p>", 201), 201, "text/html; charset=utf-8", "<p>"],
    [(ctx) => ctx.json({ a: [1] }), 200, "application/json", '{"a":[1]}'],
    [(ctx) => ctx.json(undefined), 200, "application/json", "null"],
  ];
  for (const [handler, ...expected] of cases) {
    const response = await respond(handler);
    assert.deepEqual(
      [response.status, response.headers.get("content-type"), await response.text()],
      expected,
    );
  }
});

Deno.test("redirect escapes what a header can't hold, and nothing else", async () => {
  const response = await respond((ctx) => ctx.redirect("/café?q=a%20b\r\nSet-Cookie: x", 303));
  assert.equal(response.status, 303);
  assert.equal(response.headers.get("location"), "/caf%C3%A9?q=a%20b%0D%0ASet-Cookie:%20x");
});

Deno.test("query and cookie give a value or undefined", async () => {
  const read = (ctx) =>
    ctx.json([
      ctx.query("q"),
      ctx.query("e"),
      ctx.query("x"),
      ctx.cookie("a"),
      ctx.cookie("bad"),
      ctx.cookie("constructor"),
    ]);
  const response = await respond(read, "/?q=a+%C3%A9&q=2&e", {
    headers: { cookie: "a=1%202; bad=%zz; a=3" },
  });
  assert.deepEqual(await response.json(), ["a é", "", null, "1 2", "%zz", null]);
});

Deno.test("cookies have safe defaults, and their values stay values", async () => {
  const response = await respond((ctx) => {
    ctx.setCookie("a", "1; Domain=evil");
    ctx.setCookie("b", "2", { maxAge: "1h", httpOnly: false, sameSite: "none" });
    ctx.deleteCookie("c", { path: "/x" });
    assert.throws(() => ctx.setCookie("d", "", { maxAge: "soon" }), /"d" is no duration/);
    return new Response("", { headers: { "set-cookie": "own=1" } });
  });
  assert.deepEqual(response.headers.getSetCookie(), [
    "own=1",
    "a=1%3B%20Domain%3Devil; Path=/; HttpOnly; SameSite=Lax",
    "b=2; Max-Age=3600; Path=/; Secure; SameSite=None",
    "c=; Max-Age=0; Path=/x; HttpOnly; SameSite=Lax",
  ]);
});

Deno.test("headers and cookies reach redirects, fetched responses and shared ones", async () => {
  const upstream = await createApp();
  upstream.get("/", () => {
    const headers = { "content-encoding": "gzip", vary: "Accept", "set-cookie": "up=1" };
    return new Response(gzipSync("fetched"), { headers });
  });
  await using server = await upstream.listen({ hostname: "127.0.0.1", port: 0 });
  const shared = new Response(null, { status: 204 });
  const app = await createApp({ serverName: "hive" });
  app.filter("*", "beforeRouter", (ctx) => {
    ctx.headers.set("vary", "Origin");
    ctx.setCookie("path", ctx.path.slice(1));
  });
  app.get("/redirect", () => Response.redirect("http://localhost/next", 307));
  app.get("/fetched", () => fetch(server.url));
  app.get("/shared/:n", () => shared);
  const cookies = (response) => response.headers.getSetCookie().map((line) => line.split(";")[0]);

  const redirect = await ask(app, "/redirect");
  assert.deepEqual([redirect.status, redirect.headers.get("server"), cookies(redirect)], [
    307,
    "hive",
    ["path=redirect"],
  ]);
  const fetched = await ask(app, "/fetched");
  assert.deepEqual(cookies(fetched), ["up=1", "path=fetched"]);
  assert.match(fetched.headers.get("vary"), /^Accept\b.*, Origin$/);
  assert.deepEqual([fetched.headers.get("content-encoding"), await fetched.text()], [
    null,
    "fetched",
  ]);
  await ask(app, "/shared/1");
  assert.deepEqual(cookies(await ask(app, "/shared/2")), ["path=shared%2F2"]);
});

Deno.test("forwarded headers count only as far as trustProxy says", async () => {
  const headers = {
    "x-forwarded-for": "6.6.6.6, [2001:db8::1]:443, 192.0.2.7:5000",
    "x-forwarded-proto": "https",
    "x-forwarded-host": "example.com",
  };
  const seen = async (trustProxy, headers) => {
    const app = await createApp({ trustProxy });
    app.get("/a", (ctx) => ctx.text(`${ctx.ip} ${ctx.secure} ${ctx.url}`));
    const request = new Request("http://inner:81/a?b", { headers });
    return await (await app.fetch(request, { remoteAddr: { hostname: "::ffff:10.0.0.1" } })).text();
  };
  assert.equal(await seen(false, headers), "10.0.0.1 false http://inner:81/a?b");
  assert.equal(await seen(true, headers), "192.0.2.7 true https://example.com/a?b");
  assert.equal(await seen(2, headers), "2001:db8::1 true https://example.com/a?b");
  assert.equal(
    await seen(true, { "x-forwarded-host": "a/b@c" }),
    "10.0.0.1 false http://inner:81/a?b",
  );
});

Deno.test("render lays its data over ctx.data, and takes a layout and a status", async () => {
  const viewsPath = { "page.tpl": "{{.A}}{{.B | shout}}", "layout.tpl": "[{{.LayoutContent}}]" };
  const app = await createApp({ viewsPath, templateFuncs: { shout: (text) => `${text}!` } });
  class Page {
    A = "own";
    get B() {
      return "getter";
    }
  }
  app.filter("*", "beforeRouter", (ctx) => void Object.assign(ctx.data, { A: "<a>", B: "old" }));
  app.get("/", (ctx) => ctx.render("page.tpl", { B: "b" }, { layout: "layout.tpl", status: 201 }));
  app.get("/instance", (ctx) => ctx.render("page.tpl", new Page(), 202));
  assert.equal(await answer(app, "/"), "201 [&lt;a&gt;b!]");
  assert.equal(await answer(app, "/instance"), "202 owngetter!");
});

Deno.test("a flash message shows once, on the next page", async () => {
  const app = await createApp({ viewsPath: { "page.tpl": "<p>{{.flash.notice}}</p>" } });
  app.post("/", (ctx) => {
    ctx.flash.set("notice", "<é>");
    assert.throws(() => ctx.flash.set("error", "x".repeat(4000)), /a cookie holds 4096/);
    return ctx.redirect("/");
  });
  app.get("/", (ctx) => ctx.render("page.tpl"));
  app.get("/other", (ctx) => ctx.text(""));
  app.get("/get", (ctx) => ctx.json([ctx.flash.get("notice"), ctx.flash.get("toString")]));
  const client = browser(app);
  await client.visit("/", { method: "POST" });
  assert.deepEqual([...client.jar], [["BEEGO_FLASH", "1.W1sibm90aWNlIiwiPMOpPiJdXQ"]]);
  assert.equal(await browser(app, new Map(client.jar)).text("/get"), '["<é>",null]');
  await client.visit("/other");
  assert.equal(await client.text("/"), "<p>&lt;é&gt;</p>");
  assert.equal(await client.text("/"), "<p></p>");
  for (const garbage of ["x", "1.", "1.NQ", "1.WzVd"]) {
    assert.equal(await browser(app, new Map([["BEEGO_FLASH", garbage]])).text("/"), "<p></p>");
  }
});

Deno.test("enableGzip compresses what the client accepts", async () => {
  const page = (ctx) => ctx.html("word ".repeat(500));
  const headers = { "accept-encoding": "gzip" };
  const response = await respond(page, "/", { headers }, { enableGzip: true });
  const body = new Response(response.body.pipeThrough(new DecompressionStream("gzip")));
  assert.equal(await body.text(), "word ".repeat(500));
  const head = await respond(page, "/", { headers, method: "HEAD" }, { enableGzip: true });
  assert.deepEqual([head.headers.get("vary"), head.body], ["Accept-Encoding", null]);
  assert.equal((await respond(page, "/", { headers })).headers.get("content-encoding"), null);
});

import assert from "node:assert/strict";
import { createApp } from "../mod.ts";
import { answer, ask, browser } from "../testdata/client.ts";

async function protectedApp(options = {}) {
  const viewsPath = { "form.tpl": "<form>{{.xsrfdata}}</form>{{.xsrf_token}}" };
  const app = await createApp({ enableXsrf: true, xsrfKey: "a test key", viewsPath, ...options });
  app.get("/form", (ctx) => ctx.render("form.tpl"));
  app.get("/token", (ctx) => ctx.text(ctx.xsrfToken()));
  app.any("/save", async (ctx) => ctx.text(`saved ${(await ctx.readForm()).get("title")}`));
  return app;
}

const withToken = (token) => ({
  method: "POST",
  body: new URLSearchParams({ _xsrf: token, title: "t" }),
});

Deno.test("enableXsrf refuses to start without a key", async () => {
  await assert.rejects(createApp({ enableXsrf: true }), {
    code: "bad_setting",
    message: /xsrfKey/,
  });
});

Deno.test("a view's token passes as a form field or a header, and stays good", async () => {
  const client = browser(await protectedApp());
  const page = await client.text("/form");
  const [, token] = /^<form><input type="hidden" name="_xsrf" value="(.+)"><\/form>\1$/.exec(page);
  assert.notEqual(await client.text("/token"), token);
  assert.equal(await client.text("/save", withToken(token)), "saved t");
  const upload = new FormData();
  upload.set("_xsrf", token);
  assert.equal(await client.text("/save", { method: "POST", body: upload }), "saved null");
  for (const name of ["X-XSRF-Token", "X-Xsrftoken", "X-Csrftoken", "X-CSRF-Token"]) {
    const response = await client.visit("/save", { method: "DELETE", headers: { [name]: token } });
    assert.equal(response.status, 200);
  }
});

Deno.test("a missing, altered or foreign token gives 403", async () => {
  const app = await protectedApp();
  const client = browser(app);
  const token = await client.text("/token");
  const otherBrowser = await browser(app).text("/token");
  const otherKey = await browser(await protectedApp({ xsrfKey: "other" }), client.jar).text(
    "/token",
  );
  for (
    const bad of ["", "é", token.slice(0, -1), client.jar.get("_xsrf"), otherBrowser, otherKey]
  ) {
    assert.equal((await client.visit("/save", withToken(bad))).status, 403);
  }
  for (const method of ["POST", "PUT", "PATCH", "DELETE", "PURGE"]) {
    assert.equal((await client.visit(`/save?_xsrf=${token}`, { method })).status, 403);
  }
  assert.equal((await ask(app, "/save", withToken(token))).status, 403);
  assert.equal(await answer(app, "/save"), "200 saved null");
});

Deno.test("the token has a fixed form", async () => {
  const client = browser(await protectedApp(), new Map([["_xsrf", "A".repeat(32)]]));
  assert.equal(
    await client.text("/save", withToken("1.salt.wRHF5qIygi_0ABCKdg-P4sfUl4TLAXlJkwo_2CdGop4")),
    "saved t",
  );
});

Deno.test("on HTTPS the cookie is one that no subdomain can plant", async () => {
  const response = await ask(await protectedApp({ xsrfExpire: 60 }), "https://localhost/token");
  assert.match(
    response.headers.get("set-cookie"),
    /^__Host-xsrf=.{32}; Max-Age=60; Path=\/; HttpOnly; Secure;/,
  );
});

Deno.test("a filter can exempt a request, and a mount looks after itself", async () => {
  const app = await protectedApp();
  app.filter("/hooks/*", "beforeRouter", (ctx) => ctx.skipXsrf());
  app.post("/hooks/pay", (ctx) => ctx.text("paid"));
  app.mount("/old", () => new Response("old"));
  assert.equal(await answer(app, "/hooks/pay", { method: "POST" }), "200 paid");
  assert.equal(await answer(app, "/old", { method: "POST" }), "200 old");
});

import assert from "node:assert/strict";
import FakeTimers from "@sinonjs/fake-timers";
import { createApp, testClient } from "./mod.ts";

/** An app that sets each `set` of the query as a cookie, and redirects to `to` or echoes. */
async function echo() {
  const app = await createApp();
  app.any("*", async (ctx) => {
    for (const line of ctx.url.searchParams.getAll("set")) ctx.headers.append("set-cookie", line);
    const to = ctx.query("to");
    if (to) return ctx.redirect(to, Number(ctx.query("status") ?? 302));
    const { headers } = ctx.request;
    const [cookie, type] = [headers.get("cookie"), headers.get("content-type")];
    return ctx.json({ method: ctx.method, cookie, type, body: await ctx.readText() });
  });
  const ask = testClient(app);
  return {
    ask,
    set: (url, ...lines) =>
      ask(`${url}?${new URLSearchParams(lines.map((line) => ["set", line]))}`),
    cookiesAt: async (url, init) => (await (await ask(url, init)).json()).cookie,
  };
}

Deno.test("a login holds for one client, until it logs out", async () => {
  await using app = await createApp({ sessionOn: true });
  app.post("/login", async (ctx) => {
    await ctx.session.set("name", (await ctx.readForm()).get("name"));
    return ctx.redirect("/me", 303);
  });
  app.post("/logout", (ctx) => ctx.session.destroy().then(() => ctx.redirect("/me")));
  app.get("/me", async (ctx) => ctx.text(await ctx.session.get("name") ?? "nobody"));
  const ask = testClient(app);
  const page = await ask("/login", { method: "POST", body: new URLSearchParams({ name: "Ada" }) });
  assert.deepEqual([page.url, page.redirected], ["http://localhost/me", true]);
  assert.equal(await page.text(), "Ada");
  assert.equal(await (await ask(new Request("http://localhost/me"))).text(), "Ada");
  assert.equal(await (await testClient(app)("/me")).text(), "nobody");
  assert.equal(await (await ask("/logout", { method: "POST" })).text(), "nobody");
});

Deno.test("a cookie goes only to its path, host and scheme", async () => {
  const { set, cookiesAt } = await echo();
  await set("/shop/cart", "a=root%20; Path=/; Secure", "a=folder", "b=1; Path=/shop/cart/");
  assert.equal(await cookiesAt("/shop/cart/7"), "b=1; a=folder; a=root%20");
  assert.equal(await cookiesAt("/shop"), "a=folder; a=root%20");
  assert.equal(await cookiesAt("/shopping"), "a=root%20");
  assert.equal(await cookiesAt("/", { headers: { cookie: "a=own" } }), "a=own; a=root%20");
  assert.equal(await cookiesAt("/", { credentials: "omit" }), null);

  const refused = ["x=1; Domain=other.test", "__Host-x=1; Secure", "__Secure-x=1"];
  await set("https://a.test/", "host=1", "all=1; Domain=.a.test", "tls=1; Secure", ...refused);
  assert.equal(await cookiesAt("https://a.test/"), "host=1; all=1; tls=1");
  assert.equal(await cookiesAt("http://a.test/"), "host=1; all=1");
  assert.equal(await cookiesAt("https://www.a.test/"), "all=1");
  assert.equal(await cookiesAt("https://other.test/"), null);
});

Deno.test("cookies expire, and are replaced and deleted", async () => {
  const clock = FakeTimers.install({ now: 1e12, toFake: ["Date"] });
  try {
    const { set, cookiesAt } = await echo();
    const soon = `Expires=${new Date(1e12 + 5000).toUTCString()}`;
    await set("/", `a=1; ${soon}`, `b=1; Max-Age=60; ${soon}`, "c=1", "d=1", "e=1");
    await set("/", "c=2", "d=; Max-Age=0", `e=; Expires=${new Date(0).toUTCString()}`);
    assert.equal(await cookiesAt("/"), "a=1; b=1; c=2");
    clock.tick(5000);
    assert.equal(await cookiesAt("/"), "b=1; c=2");
    clock.tick(55_000);
    assert.equal(await cookiesAt("/"), "c=2");
  } finally {
    clock.uninstall();
  }
});

Deno.test("redirects are followed as fetch follows them, but not to another site", async () => {
  const { ask } = await echo();
  const after = async (status, method) =>
    await (await ask(`/?to=/end&set=a=${status}&status=${status}`, { method, body: "hi" })).json();
  const sent = { type: "text/plain;charset=UTF-8", body: "hi" };
  const dropped = { method: "GET", type: null, body: "" };
  assert.deepEqual(await after(302, "POST"), { ...dropped, cookie: "a=302" });
  assert.deepEqual(await after(303, "PUT"), { ...dropped, cookie: "a=303" });
  assert.deepEqual(await after(301, "PUT"), { ...sent, method: "PUT", cookie: "a=301" });
  assert.deepEqual(await after(307, "POST"), { ...sent, method: "POST", cookie: "a=307" });
  assert.equal((await ask("/?to=/end", { redirect: "manual" })).status, 302);
  assert.equal((await ask("/?to=https://other.test/")).status, 302);
  await assert.rejects(ask("/?to=/end", { redirect: "error" }), /redirects/);
  await assert.rejects(ask("/?to=%23again"), /without end/);
  const body = new Blob(["hi"]).stream();
  await assert.rejects(ask("/?to=/end&status=307", { method: "POST", body }), /sent twice/);
});

Deno.test("a signal ends the wait, and reaches the handler", async () => {
  const app = await createApp();
  const controller = new AbortController();
  let signal;
  app.get("/", (ctx) => {
    signal = ctx.signal;
    setTimeout(() => controller.abort());
    return new Promise(() => {});
  });
  await assert.rejects(testClient(app)("/", { signal: controller.signal }), { name: "AbortError" });
  assert.ok(signal.aborted);
});

Deno.test("testClient says so if it is given the promise of an app", () => {
  assert.throws(() => testClient(createApp()), /await it/);
});

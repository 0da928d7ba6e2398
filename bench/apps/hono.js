import { sValidator } from "@hono/standard-validator";
import { Eta } from "eta";
import { Hono } from "hono";
import { MemoryStore, sessionMiddleware } from "hono-sessions";
import { getCookie } from "hono/cookie";
import { HTTPException } from "hono/http-exception";
import { LRUCache } from "lru-cache";
import { Item, ItemId, ROUTES, rows, serveNatively } from "./shared.js";

const eta = new Eta({ cache: true });
eta.loadTemplate(
  "@layout",
  "<html><title><%= it.title %></title><body><%~ it.body %></body></html>",
);
eta.loadTemplate(
  "@page",
  '<% layout("@layout") %><table><% for (const row of it.rows) { %><tr><td><%= row.id %></td>' +
    "<td><%= row.name %></td><td><%= row.price %></td></tr><% } %></table>",
);
const cache = new LRUCache({ max: 100, ttl: 3_600_000, fetchMethod: () => rows });
const session = sessionMiddleware({ store: new MemoryStore(), expireAfterSeconds: 3600 });
const { serveStatic } = await import(
  globalThis.Deno ? "hono/deno" : globalThis.Bun ? "hono/bun" : "@hono/node-server/serve-static"
);

const app = new Hono();
// This is Hono's cheapest pass-through, so it is what Waggle's filters are held against.
for (let i = 0; i < 3; i++) app.use("*", (_c, next) => next());
for (let i = 0; i < ROUTES / 2; i++) {
  app.get(`/api/resource${i}/list`, (c) => c.text("list"));
  app.get(`/api/resource${i}/items/:id`, (c) => c.json({ id: c.req.param("id") }));
}
const item = (c) => c.json({ id: c.req.param("id") });
app.get("/passed/:id", (c) => item(c));
app.get("/search", (c) => {
  c.header("x-theme", getCookie(c, "theme"));
  return c.text(c.req.query("q"));
});
app.post("/echo", async (c) => c.json(await c.req.json()));
app.post("/form", async (c) => c.text((await c.req.parseBody()).name));
app.put("/items/:id", sValidator("param", ItemId), sValidator("json", Item), (c) => {
  return c.json({ ...c.req.valid("param"), ...c.req.valid("json") }, 201);
});
app.get("/page", (c) => c.html(eta.render("@page", { title: "Items", rows })));
app.get("/login", session, (c) => {
  c.get("session").set("user", "Ada");
  return c.text("in");
});
app.get("/account", session, async (c) => {
  const data = { title: c.get("session").get("user"), rows: await cache.fetch("rows") };
  return c.html(eta.render("@page", data));
});
app.get("/refused", () => {
  throw new HTTPException(403, { message: "Not for you" });
});
app.onError((error, c) => c.text(error.message, error.status));
app.use("/static/*", serveStatic({ root: "./" }));

if (globalThis.Deno || globalThis.Bun) {
  serveNatively(app.fetch);
} else {
  const { serve } = await import("@hono/node-server");
  serve({ fetch: app.fetch, hostname: "127.0.0.1", port: 0 }, ({ port }) => {
    console.log(`http://127.0.0.1:${port}`);
  });
}

import { MemoryCache, singleflight } from "@waggle/kit/cache";
import { createApp, HttpError } from "@waggle/kit/web";
import { Item, ItemId, ROUTES, rows } from "./shared.js";

const app = await createApp({
  sessionOn: true,
  viewsPath: {
    "layout.tpl": "<html><title>{{.title}}</title><body>{{.LayoutContent}}</body></html>",
    "page.tpl":
      "<table>{{range .rows}}<tr><td>{{.id}}</td><td>{{.name}}</td><td>{{.price}}</td></tr>{{end}}</table>",
  },
});
const cache = singleflight(new MemoryCache({ clone: false }), { load: () => rows, ttl: "1h" });
const page = (ctx, data) => ctx.render("page.tpl", data, { layout: "layout.tpl" });

for (let i = 0; i < 3; i++) app.filter("/*", "beforeRouter", () => {});
for (let i = 0; i < ROUTES / 2; i++) {
  app.get(`/api/resource${i}/list`, (ctx) => ctx.text("list"));
  app.get(`/api/resource${i}/items/:id`, (ctx) => ctx.json({ id: ctx.params.id }));
}
const item = (ctx) => ctx.json({ id: ctx.params.id });
app.get("/passed/:id", (ctx) => item(ctx));
app.get("/search", (ctx) => {
  ctx.headers.set("x-theme", ctx.cookie("theme"));
  return ctx.text(ctx.query("q"));
});
app.post("/echo", async (ctx) => ctx.json(await ctx.readJson()));
app.post("/form", async (ctx) => ctx.text((await ctx.readForm()).get("name")));
app.put("/items/:id", { params: ItemId, body: Item }, (ctx) => {
  return ctx.json({ ...ctx.valid.params, ...ctx.valid.body }, 201);
});
app.get("/page", (ctx) => page(ctx, { title: "Items", rows }));
app.get("/login", async (ctx) => {
  await ctx.session.set("user", "Ada");
  return ctx.text("in");
});
app.get("/account", async (ctx) => {
  return page(ctx, { title: await ctx.session.get("user"), rows: await cache.get("rows") });
});
app.get("/refused", () => {
  throw new HttpError(403, "Not for you");
});
app.onError((error, ctx) => ctx.text(error.message, error.status));

console.log((await app.listen({ hostname: "127.0.0.1", port: 0 })).url);

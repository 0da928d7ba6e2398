import assert from "node:assert/strict";
import { createApp } from "../mod.ts";
import { answer } from "../testdata/client.ts";

Deno.test("links in a mounted app keep its prefix, which no client can choose", async () => {
  const [outer, middle] = [await createApp(), await createApp()];
  const inner = await createApp({ viewsPath: { "a.tpl": '{{urlfor "show" ":id" 7}}' } });
  inner.get("/items/:id", function show(ctx) {
    return ctx.query("view") ? ctx.render("a.tpl") : ctx.text(ctx.urlFor("show", ":id", 7));
  });
  const headers = { "x-forwarded-prefix": "//elsewhere.example" };
  middle.mount("/shop", inner);
  outer.mount("/v1", middle);
  outer.mount("/t/:tenant", (request) => inner.fetch(request));
  assert.equal(await answer(outer, "/v1/shop/items/1"), "200 /v1/shop/items/7");
  assert.equal(await answer(outer, "/t/a%20b/items/1?view=1"), "200 /t/a%20b/items/7");
  assert.equal(await answer(inner, "/items/1", { headers }), "200 /items/7");
  assert.equal(inner.urlFor("show", ":id", 7), "/v1/shop/items/7");
});

// An API to generate a client for. It uses every filter that this runtime might treat differently.
import { z } from "zod";
import { bearerAuth, createApp, etag, requestId, testClient } from "../../mod.ts";

const Category = z.object({
  name: z.string().min(1),
  get parts() {
    return z.array(Category);
  },
});

const app = await createApp({ enableDocs: true });
app.filter("*", "beforeStatic", requestId());
app.filter("*", "beforeStatic", etag());
app.put(
  "/categories/:id:int",
  {
    params: z.object({ id: z.coerce.number() }),
    query: z.object({ tag: z.array(z.string()), by: z.object({ name: z.string() }) }),
    body: Category,
    responses: { 200: z.object({ id: z.number(), words: z.array(z.string()), saved: Category }) },
  },
  bearerAuth({ verify: (token) => token === "secret" }),
  (ctx) => {
    const { params, query, body } = ctx.valid;
    return ctx.json({ id: params.id, words: [...query.tag, query.by.name], saved: body });
  },
);
app.get("/files/?:folder/:name.:kind(txt|md)", (ctx) => ctx.json([ctx.params.name, ctx.params.kind]));
app.get("/blob", () => new Response(new Blob(["a", "b"])));
app.post("/login", async (ctx) => {
  ctx.setCookie("name", String((await ctx.readForm()).get("name")));
  return ctx.redirect("/me", 303);
});
app.get("/me", (ctx) => ctx.text(`Hello, ${ctx.cookie("name")}`));
app.get("/login-by-test-client", async (ctx) => {
  const body = new FormData();
  body.set("name", "Ada");
  const response = await testClient(app)("/login", { method: "POST", body });
  return ctx.text(`${response.url} ${await response.text()}`);
});

console.log((await app.listen({ hostname: "127.0.0.1", port: 0 })).url);

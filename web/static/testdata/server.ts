// Serves the working directory's `public` folder, and downloads from beside it.
import { createApp } from "../../mod.ts";

const app = await createApp({
  staticDir: { "/static": "public" },
  staticCacheControl: "public, max-age=60",
  enableGzip: true,
});
app.filter("/static/marked.css", "finishRouter", (ctx) => ctx.headers.set("x-to", ctx.query("to")));
app.any("/file", (ctx) => ctx.download(ctx.query("path"), ctx.query("name")));
app.get("/blob", (ctx) => ctx.download(new Blob(["a,b"]), ctx.query("name")));
app.get("/named", (ctx) => ctx.download(new File(["{}"], "own.bin", { type: "image/png" })));
app.get("/stream", (ctx) => ctx.download(new Blob(["a,b"]).stream(), ctx.query("name")));

console.log((await app.listen({ hostname: "127.0.0.1", port: 0 })).url);

// Prints the port of an app that was given no config, a session's value, and a static file's status.
import { createApp } from "../mod.ts";

const app = await createApp({ sessionOn: true });
app.get("/", async (ctx) => {
  await ctx.session.set("a", 1);
  return ctx.json(await ctx.session.get("a"));
});
const page = await app.fetch(new Request("http://localhost/"));
const file = await app.fetch(new Request("http://localhost/static/a.css"));
console.log(`${app.settings.httpPort} ${await page.text()} ${file.status}`);

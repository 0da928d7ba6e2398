// Uses the default views and static folders, under whichever permissions it is given.
import { createApp } from "../mod.ts";

const app = await createApp();
app.get("/", (ctx) => {
  try {
    return ctx.render("a.tpl");
  } catch (error) {
    return ctx.text((error as Error).message);
  }
});
console.log(await (await app.fetch(new Request("http://localhost/"))).text());
console.log((await app.fetch(new Request("http://localhost/favicon.ico"))).status);

// Paths spell session calls, as in `/do/set/uid/7;get/uid`. `/log` gives what was logged since.
import { createApp } from "../../mod.ts";

const lines = [];
const log = (...data) => void lines.push(data.join(" "));
const app = await createApp({
  logger: { info: log, warn: log, error: log },
  accessLogs: true,
  enableXsrf: true,
  xsrfKey: "a test key",
  sessionOn: true,
  sessionIdPrefix: "eu:",
  sessionRolling: true,
  sessionCookieLifeTime: 60,
  sessionEnableSidInHttpHeader: true,
  sessionEnableSidInUrlQuery: true,
});
app.get("/do/*", async (ctx) => {
  let result;
  for (const [call, ...args] of ctx.params.splat.split(";").map((step) => step.split("/"))) {
    result = await ctx.session[call](...args);
  }
  return ctx.text(`${result}`);
});
app.get("/unawaited", async (ctx) => {
  ctx.session.set("callback", () => {});
  await ctx.session.get("callback");
  return ctx.text("saved");
});
app.get("/caught", async (ctx) => {
  try {
    await ctx.session.set("callback", () => {});
  } catch {
    return ctx.text("caught");
  }
});
app.get("/sign", async (ctx) => {
  await ctx.setSignedCookie("user", ctx.query("value"), "old", { maxAge: "1h" });
  return ctx.text("signed");
});
app.get("/signed", async (ctx) => ctx.text(`${await ctx.signedCookie("user", ["new", "old"])}`));
app.get("/token", (ctx) => ctx.text(ctx.xsrfToken()));
app.post("/save", (ctx) => ctx.text("saved"));
app.post("/upload", async (ctx) => {
  for await (const { filename } of ctx.readParts()) {
    if (filename) return ctx.text(`began ${filename}`);
  }
});
app.get("/log", (ctx) => ctx.text(lines.splice(0).join("\n")));

console.log((await app.listen({ hostname: "127.0.0.1", port: 0 })).url);

// A service in which each path reads its request after the response, from another kind of the app's
// code. It prints its URL, and /notes gives what was read.
import { Controller, createApp, HttpError } from "../mod.ts";

const notes = {};
const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

function later(path, read) {
  sleep(20).then(read).catch(String).then((value) => notes[path] = value);
}

function audit(context) {
  later(context.path, () => `${context.ip} ${context.cookie("a")}`);
}

const app = await createApp({ trustProxy: true });
app.get("/notes", (ctx) => ctx.json(notes));
const ok = (ctx) => ctx.text("now");

app.get("/helper", (ctx) => (audit(ctx), ctx.text("now")));
app.get("/rest", (...all) => (audit(all[0]), new Response()));
app.get("/arguments", function () {
  audit(arguments[0]);
  return new Response();
});
app.get("/bound", ((ctx) => (audit(ctx), new Response())).bind(undefined));
app.get("/route-filter", audit, ok);
app.filter("/filter", "beforeRouter", audit);
app.filter("/last-filter", "finishRouter", audit);
app.get("/filter", ok);
app.get("/last-filter", ok);
app.group("/middleware", (group) => {
  group.use((ctx, next) => (audit(ctx), next()));
  group.get("/", ok);
});
app.group("/overtaken", (group) => {
  group.use((ctx, next) => (next(), ctx.text("first")));
  group.get("/", () => sleep(20), ok);
  group.filter("/", "finishRouter", audit);
});

class Audited extends Controller {
  get() {
    audit(this.ctx);
    return this.ctx.text("now");
  }
}
app.route("/controller", Audited);
app.filter("/dispatched", "beforeRouter", (ctx) => ctx.dispatch(Audited));

const inner = await createApp();
inner.get("/", (ctx) => {
  later("/mounted", () => `${ctx.ip} ${ctx.cookie("a")}`);
  return ctx.text("now");
});
app.mount("/mounted", inner);

app.get("/failed", () => Promise.reject(new HttpError(403)));
app.onError((_error, ctx) => (audit(ctx), new Response()));
app.notFound((ctx) => (audit(ctx), new Response()));

app.get("/cookie", (ctx) => (later("/cookie", () => ctx.cookie("a")), ctx.text("now")));
app.get("/secure", (ctx) => (later("/secure", () => ctx.secure), ctx.text("now")));
app.get("/url", (ctx) => (later("/url", () => ctx.url.host), ctx.text("now")));
app.get("/request", (ctx) => {
  later("/request", () => ctx.request.headers.get("cookie"));
  return ctx.text("now");
});
app.get("/plain/:id", (ctx) => {
  later("/plain/7", () => [ctx.method, ctx.path, ctx.params.id, ctx.query("q"), ctx.route.pattern]);
  return ctx.text("now");
});

console.log((await app.listen({ hostname: "127.0.0.1", port: 0 })).url);

// A service for the socket tests. It prints its URL, and /notes gives what has happened in it.
import process from "node:process";
import { createApp, secureHeaders } from "../../mod.ts";

const notes = [];
const note = (...words) => void notes.push(words.join(" "));
const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));
const aborted = (signal) => new Promise((resolve) => signal.addEventListener("abort", resolve));
const logger = { info() {}, warn: note, error: note };
const options = JSON.parse(process.argv[2] ?? "{}");
const app = await createApp({ trustProxy: true, sessionOn: true, logger, ...options });

app.filter("*", "finishRouter", secureHeaders());
app.filter("*", "finishRouter", (ctx) => {
  if (ctx.query("late") === "throw") throw new Error("late filter");
  if (ctx.query("late") === "replace") return ctx.text("replaced");
});
app.get("/", (ctx) => ctx.html("<title>Service</title>"));
app.get("/notes", (ctx) => ctx.json(notes));
app.filter("/staff/*", "beforeRouter", (ctx) => ctx.text("", 403));
app.get("/staff/list", (ctx) => ctx.text("secret"));
app.any("/echo", async (ctx) => ctx.text(`${ctx.method} ${await ctx.readText()}`));
app.get("/deferred", (ctx) => {
  setTimeout(() => {
    note(
      "deferred",
      ctx.ip,
      ctx.secure,
      ctx.cookie("a"),
      ctx.url.search,
      ctx.request.headers.get("x-a"),
    );
  }, 20);
  return ctx.text("now");
});
app.get("/changed", async (ctx) => {
  const response = ctx.json({ n: 1n });
  response.headers.set("x-copy", await response.clone().text());
  response.headers.set("x-real", `${response instanceof Response} ${response.ok} ${response.type}`);
  return ctx.query("read") ? new Response(`${await response.text()}!`, response) : response;
});
app.get(
  "/quiet",
  () => new Response(new ReadableStream({ cancel: () => note("quiet cancelled") })),
);
app.get("/broken", () =>
  new Response(
    new ReadableStream({
      start: (stream) => stream.enqueue(new Uint8Array(1)),
      pull: (stream) => sleep(50).then(() => stream.error(new Error("broken"))),
    }),
  ));
app.get("/signal", async (ctx) => {
  const name = ctx.query("name");
  ctx.signal.addEventListener("abort", () => note(name, "aborted"));
  note(name, "began");
  if (name === "left") await aborted(ctx.signal);
  ctx.signal.throwIfAborted();
  return ctx.text("done");
});
app.get("/signal-later", (ctx) => {
  setTimeout(() => note("later", ctx.signal.aborted), 50);
  return ctx.text("now");
});
let kept;
app.get("/kept", (ctx) => {
  ctx.setCookie("visitor", ctx.query("name"));
  return kept ??= ctx.text("kept");
});
app.get("/headers", (ctx) => ctx.text("北京", { headers: { "content-length": "2", "x-a": "é" } }));
app.post("/limited", { maxBody: 1000 }, async (ctx) => ctx.text(await ctx.readText()));
app.post("/abandoned", async (ctx) => {
  const reader = ctx.request.body.getReader();
  await reader.read();
  return ctx.text("enough");
});
app.get("/panic", () => Promise.reject(new Error("panic")));

const hooks = (name) => ({
  async open(socket) {
    await sleep(10);
    socket.send(`hello ${socket.protocol}`);
  },
  message(socket, data) {
    if (data === "throw") throw new Error("hook");
    if (data === "reject") return Promise.reject(new Error("hook"));
    if (data === "bye") return socket.close(4001, "é".repeat(100));
    socket.send(typeof data === "string" ? data.slice(0, 20) : data.subarray(1));
  },
  close: (_socket, code, reason) => note("closed", name, code, reason.length),
});
app.get("/ws", async (ctx) => {
  if (ctx.query("deny")) return ctx.text("no", 401);
  await ctx.session.set("seen", true);
  if (ctx.query("name") === "echo") aborted(ctx.signal).then(() => note("echo aborted"));
  const maxMessage = Number(ctx.query("max")) || undefined;
  const origin = "https://friend.example";
  return ctx.websocket(hooks(ctx.query("name")), { protocols: ["v2", "v1"], origin, maxMessage });
});
const inner = await createApp({ logger });
inner.get("/ws", (ctx) => ctx.websocket(hooks("inner")));
app.mount("/inner", inner);

app.get("/events", (ctx) =>
  ctx.events(async function* (signal) {
    try {
      if (ctx.query("first")) yield { event: "a\ndata: x", id: "1\r2", data: "b\r\nid: 3\rc" };
      if (ctx.query("fail")) throw new Error("generator");
      await aborted(signal);
    } finally {
      note("events ended", ctx.query("name"), signal.aborted);
    }
  }, { keepAlive: 100 }));
app.get("/events-by-ctx", (ctx) =>
  ctx.events(async function* () {
    note("events began", ctx.method);
    await aborted(ctx.signal);
    console.log("the stream's ctx.signal was aborted");
    yield { data: "too late" };
  }));
let flooded = 0;
app.get("/flooded", (ctx) => ctx.json(flooded));
app.get("/flood", (ctx) =>
  ctx.events(function* () {
    for (; flooded < 2000; flooded++) yield { data: "x".repeat(100_000) };
  }));

const server = await app.listen({ hostname: "127.0.0.1", port: options.httpPort ?? 0 });
console.log(server.url);
await server.closed;
console.log("closed");

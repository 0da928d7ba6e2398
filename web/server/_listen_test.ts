import assert from "node:assert/strict";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import https from "node:https";
import net from "node:net";
import process from "node:process";
import { fileURLToPath } from "node:url";
import { eventually, freePort, run, start } from "../../_tools/programs.ts";
import { tempDir, testWith } from "../../_tools/testing.ts";
import { createApp } from "../mod.ts";
import { gate } from "../testdata/client.ts";

const LOOPBACK = { hostname: "127.0.0.1", port: 0 };
const bytes = (text) => new TextEncoder().encode(text);

async function connect(url) {
  const socket = net.connect(Number(new URL(url).port), "127.0.0.1");
  await once(socket, "connect");
  return socket;
}

/** Sends text as it is, and gives what comes back once that matches `until`. */
async function raw(url, text, until) {
  const socket = await connect(url);
  let received = "";
  socket.on("data", (chunk) => received += chunk).on("error", () => {}).write(text);
  await eventually(() => until.test(received)).finally(() => socket.destroy());
  return received;
}

const isRefused = (url) => connect(url).then((socket) => !socket.destroy(), () => true);

Deno.test("listen serves two cookies, the client's address, HEAD and uploads", async () => {
  await using app = await createApp({ httpAddr: "127.0.0.1", httpPort: 0, serverName: "hive" });
  app.get("/", (ctx) => {
    ctx.setCookie("a", "1");
    ctx.setCookie("b", "2");
    return ctx.text(ctx.ip);
  });
  app.get("/own", () => new Response("é"));
  app.post("/", async (ctx) => ctx.text(await (await ctx.readForm()).get("file").text()));
  const { url } = await app.listen();
  assert.match(url, /^http:\/\/127\.0\.0\.1:\d+$/);

  const response = await fetch(url);
  assert.deepEqual(response.headers.getSetCookie().map((line) => line.slice(0, 3)), ["a=1", "b=2"]);
  assert.deepEqual([await response.text(), response.headers.get("server")], ["127.0.0.1", "hive"]);
  const own = await fetch(`${url}/own`);
  assert.match(`${own.headers.get("content-type")} ${await own.text()}`, /^text\/plain.* é$/);
  assert.equal((await fetch(url, { method: "HEAD" })).headers.get("content-length"), "9");
  const ownHead = await fetch(`${url}/own`, { method: "HEAD" });
  assert.ok([null, "2"].includes(ownHead.headers.get("content-length")));
  const body = new FormData();
  body.set("file", new File(["content"], "a.txt"));
  assert.equal(await (await fetch(url, { method: "POST", body })).text(), "content");
});

Deno.test("paths as clients really send them are normalised or refused", async () => {
  await using app = await createApp();
  app.filter("/staff/*", "beforeRouter", (ctx) => ctx.text("", 403));
  app.get("/staff/list", (ctx) => ctx.text("secret"));
  const { url } = await app.listen(LOOPBACK);
  const statusOf = async (target) =>
    (await raw(url, `GET ${target} HTTP/1.1\r\nHost: a\r\n\r\n`, /\r\n/)).split(" ")[1];
  for (
    const target of ["//staff/list", "/x/%2e./staff/list/", "/staff\\list", "http://b/staff/list"]
  ) {
    assert.match(await statusOf(target), /^40[03]$/, target);
  }
  assert.equal(await statusOf("/%zz"), "400");
  assert.equal(await statusOf(`/${"a".repeat(9000)}`), "414");
});

Deno.test("a body past maxMemory gets its 413 over the wire, before it has ended", async () => {
  await using app = await createApp({ maxMemory: 10 });
  app.post("/", async (ctx) => ctx.text(await ctx.readText()));
  app.post("/raw", async (ctx) => ctx.text(await ctx.request.text()));
  const { url } = await app.listen(LOOPBACK);
  for (const path of ["/", "/raw"]) {
    const head = `POST ${path} HTTP/1.1\r\nHost: a\r\n`;
    const chunked = `${head}Transfer-Encoding: chunked\r\n\r\n6\r\nabcdef\r\n`;
    assert.match(await raw(url, `${chunked}6\r\nghijkl\r\n`, /\r\n/), /^HTTP\/1.1 413/);
    assert.match(
      await raw(url, `${head}Content-Length: 99999\r\n\r\nabc`, /\r\n/),
      /^HTTP\/1.1 413/,
    );
    assert.match(await raw(url, `${chunked}0\r\n\r\n`, /abcdef/), /^HTTP\/1.1 200/);
  }
});

Deno.test("ctx.request can be copied and passed on to another server", async () => {
  await using upstream = await createApp();
  upstream.any(
    "/",
    async (ctx) => ctx.text(`${ctx.request.headers.get("x-a")} ${await ctx.readText()}`),
  );
  const target = (await upstream.listen(LOOPBACK)).url;
  await using app = await createApp();
  app.any("/", (ctx) => fetch(new Request(target, ctx.request)));
  app.any("/copy", async (ctx) => ctx.text(await new Request(ctx.request).text()));
  const { url } = await app.listen(LOOPBACK);
  const init = { method: "POST", body: "body", headers: { "x-a": "1" } };
  assert.equal(await (await fetch(url, init)).text(), "1 body");
  assert.equal(await (await fetch(url, { headers: init.headers })).text(), "1 ");
  assert.equal(await (await fetch(`${url}/copy`, init)).text(), "body");
});

Deno.test("a WebSocket upgrade passes through, whatever else is on", async () => {
  await using app = await createApp({ serverName: "hive", enableGzip: true });
  app.get("/", (ctx) => {
    const { socket, response } = Deno.upgradeWebSocket(ctx.request);
    socket.onopen = () => socket.close(1000, "bye");
    return response;
  });
  const socket = new WebSocket((await app.listen(LOOPBACK)).url.replace("http", "ws"));
  assert.equal((await once(socket, "close"))[0].reason, "bye");
});

Deno.test("close lets a request and a stream finish, and takes no new connection", async () => {
  const [reached, released] = [gate(), gate()];
  const app = await createApp();
  app.get("/slow", async (ctx) => {
    reached.open();
    await released.opened;
    return ctx.text("finished");
  });
  app.get("/stream", (ctx) => {
    ctx.setCookie("a", "1");
    const body = new ReadableStream({
      start: (stream) => stream.enqueue(bytes("first")),
      async pull(stream) {
        await released.opened;
        stream.enqueue(bytes("last"));
        stream.close();
      },
    });
    return new Response(body);
  });
  const server = await app.listen(LOOPBACK);
  const idle = (await connect(server.url)).on("error", () => {}).resume();
  const reader = (await fetch(`${server.url}/stream`)).body.getReader();
  assert.deepEqual(new Uint8Array((await reader.read()).value), bytes("first"));
  const slow = fetch(`${server.url}/slow`);
  await reached.opened;

  let closed = false;
  server.close().then(() => closed = true);
  await eventually(() => isRefused(server.url));
  assert.equal(closed, false);
  released.open();
  assert.equal(await (await slow).text(), "finished");
  assert.deepEqual(new Uint8Array((await reader.read()).value), bytes("last"));
  assert.ok((await reader.read()).done);
  await eventually(() => closed);
  await server.close();
  idle.destroy();
});

Deno.test("close waits no longer than closeTimeout", async () => {
  const app = await createApp();
  app.get(
    "/",
    () => new Response(new ReadableStream({ start: (stream) => stream.enqueue(bytes("a")) })),
  );
  const server = await app.listen({ ...LOOPBACK, closeTimeout: "50ms" });
  const { body } = await fetch(server.url);
  await server.close();
  assert.ok(await isRefused(server.url));
  await body.cancel().catch(() => {});
});

Deno.test("a taken port gives a clear error, and leaves no other port open", async () => {
  await using first = await (await createApp()).listen(LOOPBACK);
  const port = Number(new URL(first.url).port);
  const expected = { code: "port_taken", message: new RegExp(`127.0.0.1:${port}.*already in use`) };
  await assert.rejects((await createApp()).listen({ ...LOOPBACK, port }), expected);

  const httpPort = await freePort();
  const app = await createApp({
    httpAddr: "127.0.0.1",
    httpPort,
    enableAdmin: true,
    adminPort: port,
  });
  await assert.rejects(app.listen(), expected);
  assert.ok(await isRefused(`http://127.0.0.1:${httpPort}`));
});

Deno.test("the admin's port opens and closes with the server", async () => {
  const app = await createApp({ enableAdmin: true, adminPort: 0 });
  const server = await app.listen(LOOPBACK);
  const health = await fetch(new URL("/healthcheck", server.adminUrl));
  await health.text();
  assert.equal(health.status, 200);
  await app.close();
  assert.ok(await isRefused(server.adminUrl));
});

testWith(
  ["openssl"],
  "HTTPS is served from httpsCertFile and httpsKeyFile, beside HTTP",
  async () => {
    using dir = tempDir();
    const request =
      "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=localhost " +
      "-addext subjectAltName=IP:127.0.0.1 -addext basicConstraints=CA:FALSE -keyout key.pem -out cert.pem";
    await run("openssl", request.split(" "), { cwd: dir.path });
    const [httpsCertFile, httpsKeyFile] = [dir.join("cert.pem"), dir.join("key.pem")];
    const options = {
      httpAddr: "127.0.0.1",
      httpPort: 0,
      httpsPort: 0,
      httpsCertFile,
      httpsKeyFile,
    };
    await using app = await createApp(options);
    app.get("/", (ctx) => ctx.text(`${ctx.secure}`));
    const server = await app.listen();

    const call = https.get(server.url, { ca: readFileSync(httpsCertFile, "utf8"), agent: false });
    const [response] = await once(call, "response");
    assert.equal((await response.toArray()).join(""), "true");
    assert.equal(await (await fetch(server.httpUrl)).text(), "false");

    const problems = [[httpsCertFile, /httpsKeyFile.*other file/], [
      dir.join("none"),
      /can't be read/,
    ], ["", /not set/]];
    for (const [httpsKeyFile, message] of problems) {
      await assert.rejects((await createApp({ ...options, httpsKeyFile })).listen(), { message });
    }
  },
);

function startSignalApp(...args) {
  const script = fileURLToPath(new URL("../testdata/signal_app.ts", import.meta.url));
  return start(process.execPath, ["run", "--allow-net=127.0.0.1", script, ...args]);
}

Deno.test("a signal doesn't cut short the clean-up that follows server.closed", async () => {
  await using child = startSignalApp("clean-up");
  await child.waitFor(/http:\S+/);
  child.signal("SIGTERM");
  assert.equal(await child.exited, 0);
  assert.match(child.output(), /cleaned up/);
});

for (const signal of ["SIGTERM", "SIGINT"]) {
  Deno.test(`${signal} lets a request in flight finish, and then ends the process`, async () => {
    await using child = startSignalApp();
    const [url] = await child.waitFor(/http:\S+/);
    const page = fetch(url);
    await child.waitFor(/in flight/);
    child.signal(signal);
    // `deno task` and `npx` make one Ctrl-C arrive twice.
    await child.waitFor(/draining/);
    child.signal(signal);
    assert.equal(await (await page).text(), "finished");
    assert.equal(await child.exited, 0);
  });
}

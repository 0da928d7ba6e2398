import assert from "node:assert/strict";
import { existsSync, readdirSync, readlinkSync, symlinkSync, writeFileSync } from "node:fs";
import { pathToFileURL } from "node:url";
import * as fc from "fast-check";
import { tempDir } from "../../_tools/testing.ts";
import { createApp } from "../mod.ts";

const BIG = Uint8Array.from({ length: 300_000 }, (_, i) => i % 251);

async function site(options = {}, prefix = "/static") {
  const dir = tempDir({
    "secret.txt": "SECRET",
    "public-old/secret.txt": "SECRET",
    "public/.env": "SECRET",
    "public/.git/config": "SECRET",
    "public/.well-known/.key": "SECRET",
    "public/.well-known/security.txt": "contact",
    "public/digits.txt": "0123456789",
    "public/empty.txt": "",
    "public/Site.CSS": "a{}",
    "public/favicon.ico": "icon",
    "public/a.constructor": "?",
    "public/big.bin": BIG,
    "public/docs/index.html": "<h1>Docs</h1>",
    "public/files/<b>é #1.txt": "odd",
    "public/files/sub/a.txt": "a",
  });
  const app = await createApp({ staticDir: { [prefix]: dir.join("public") }, ...options });
  const get = async (path: string, headers = {}, method = "GET") =>
    await app.fetch(new Request(`http://localhost${path}`, { headers, method }));
  return { ...dir, app, get };
}

Deno.test("a static file comes with its type, length and validators", async () => {
  using s = await site();
  const response = await s.get("/static/digits.txt?v=2");
  assert.equal(await response.text(), "0123456789");
  assert.equal(response.headers.get("content-length"), "10");
  assert.match(response.headers.get("etag")!, /^"[\w-]+"$/);
  assert.match(response.headers.get("last-modified")!, / GMT$/);
  for (
    const [name, type] of [
      ["Site.CSS", "text/css; charset=utf-8"],
      ["favicon.ico", "image/x-icon"],
      ["a.constructor", "application/octet-stream"],
      ["files/%3Cb%3E%C3%A9%20%231.txt", "text/plain; charset=utf-8"],
    ]
  ) {
    assert.equal((await s.get(`/static/${name}`)).headers.get("content-type"), type);
  }
  const head = await s.get("/static/big.bin", {}, "HEAD");
  assert.equal(head.headers.get("content-length"), "300000");
  assert.equal(head.body, null);
});

Deno.test("what isn't a static file is left to the routes", async () => {
  using s = await site();
  s.app.any("/*", (ctx) => ctx.text("route"));
  for (const path of ["/static/none.txt", "/staticdigits.txt", "/static/digits.txt/x", "/"]) {
    assert.equal(await (await s.get(path)).text(), "route", path);
  }
  assert.equal(await (await s.get("/static/digits.txt", {}, "POST")).text(), "route");
  assert.equal(await (await s.get(`/static/${"x".repeat(5000)}`)).text(), "route");
});

Deno.test("conditional requests give 304 and 412 until the file changes", async () => {
  using s = await site({ runMode: "dev" });
  const { headers } = await s.get("/static/digits.txt");
  const etag = headers.get("etag")!;
  const modified = headers.get("last-modified")!;
  const past = new Date(0).toUTCString();
  const status = async (sent: object) => (await s.get("/static/digits.txt", sent)).status;
  assert.equal(await status({ "if-none-match": `"x", W/${etag}` }), 304);
  assert.equal(await status({ "if-none-match": "*" }), 304);
  assert.equal(await status({ "if-modified-since": modified }), 304);
  assert.equal(await status({ "if-modified-since": past }), 200);
  assert.equal(await status({ "if-modified-since": "9999" }), 200);
  assert.equal(await status({ "if-none-match": '"x"', "if-modified-since": modified }), 200);
  assert.equal(await status({ "if-match": etag }), 200);
  assert.equal(await status({ "if-match": `W/${etag}` }), 412);
  assert.equal(await status({ "if-unmodified-since": past }), 412);
  writeFileSync(s.join("public/digits.txt"), "changed");
  assert.equal(await status({ "if-none-match": etag }), 200);
});

Deno.test("ranges", async () => {
  using s = await site();
  const ask = async (range: string, more = {}, name = "digits.txt") => {
    const response = await s.get(`/static/${name}`, { range, ...more });
    return [response.status, response.headers.get("content-range"), await response.text()];
  };
  const whole = [200, null, "0123456789"];
  assert.deepEqual(await ask("bytes=2-4"), [206, "bytes 2-4/10", "234"]);
  assert.deepEqual(await ask("bytes=7-"), [206, "bytes 7-9/10", "789"]);
  assert.deepEqual(await ask("bytes=-2"), [206, "bytes 8-9/10", "89"]);
  assert.deepEqual(await ask("bytes=-99"), [206, "bytes 0-9/10", "0123456789"]);
  assert.deepEqual(await ask(`bytes=9-${"9".repeat(400)}`), [206, "bytes 9-9/10", "9"]);
  for (const range of ["bytes=10-", "bytes=-0", "bytes=5-2"]) {
    assert.deepEqual(await ask(range), [416, "bytes */10", ""]);
  }
  for (const range of ["bytes=-", "lines=1-2", "bytes=0-1,3-4", "bytes=a-b"]) {
    assert.deepEqual(await ask(range), whole);
  }
  const etag = (await s.get("/static/digits.txt")).headers.get("etag");
  assert.equal((await ask("bytes=0-0", { "if-range": etag }))[0], 206);
  assert.deepEqual(await ask("bytes=0-0", { "if-range": '"old"' }), whole);
  assert.deepEqual(await ask("bytes=0-", {}, "empty.txt"), [200, null, ""]);
});

Deno.test("any range of a large file has the right bytes", async () => {
  using s = await site();
  const offset = fc.nat(BIG.length - 1);
  const property = fc.asyncProperty(offset, offset, async (a, b) => {
    const [first, last] = [Math.min(a, b), Math.max(a, b)];
    const response = await s.get("/static/big.bin", { range: `bytes=${first}-${last}` });
    assert.deepEqual(await response.bytes(), BIG.slice(first, last + 1));
  });
  await fc.assert(property, { seed: 1, numRuns: 25 });
});

Deno.test("no spelling of a path reaches a dotfile or leaves the root", async () => {
  using s = await site({ directoryIndex: true });
  symlinkSync(s.join("secret.txt"), s.join("public/out.txt"));
  symlinkSync(s.join("public-old"), s.join("public/old"));
  symlinkSync(".env", s.join("public/env.txt"));
  symlinkSync("loop", s.join("public/loop"));
  symlinkSync("digits.txt", s.join("public/alias.txt"));
  assert.equal(await (await s.get("/static/alias.txt")).text(), "0123456789");
  assert.equal(await (await s.get("/static/.well-known/security.txt")).text(), "contact");
  for (const path of ["out.txt", "old/secret.txt", "old/", "env.txt", "loop", ".well-known/.key"]) {
    assert.equal((await s.get(`/static/${path}`)).status, 404, path);
  }
  assert.doesNotMatch(await (await s.get("/static/")).text(), /env|\.git|out\.txt|old|loop/);

  const step = fc.constantFrom("..", "%2e%2e", ".", "docs", "%00", "", "%252e%252e");
  const slash = fc.constantFrom("/", "%2f", "%5c", "\\");
  const target = fc.constantFrom("secret.txt", ".env", "%2eenv", ".git/config", ".git%2fconfig");
  const steps = fc.array(fc.tuple(step, slash), { maxLength: 4 });
  const property = fc.asyncProperty(steps, target, async (parts, name) => {
    const response = await s.get(`/static/${parts.flat().join("")}${name}`);
    assert.ok(response.status === 404 || response.status === 400);
  });
  await fc.assert(property, { seed: 1, numRuns: 300 });
});

Deno.test("a folder gives its index.html, and is listed only with directoryIndex", async () => {
  using closed = await site();
  assert.equal(await (await closed.get("/static/docs/")).text(), "<h1>Docs</h1>");
  assert.equal(
    (await closed.get("//static/docs?a=1")).headers.get("location"),
    "/static/docs/?a=1",
  );
  assert.equal((await closed.get("/static/files/")).status, 403);

  using open = await site({ directoryIndex: true });
  const listing = await (await open.get("/static/files/")).text();
  assert.ok(listing.includes('<a href="%3Cb%3E%C3%A9%20%231.txt">&lt;b&gt;é #1.txt</a>'));
  assert.ok(listing.includes('<a href="sub/">sub/</a>'));
});

Deno.test("a mounted app's folder redirects inside the mount", async () => {
  using s = await site();
  const outer = await createApp();
  outer.mount("/old", s.app.fetch);
  const url = "http://localhost/old/static/docs";
  const { headers } = await outer.fetch(new Request(url));
  assert.equal(new URL(headers.get("location")!, url).href, `${url}/`);
});

Deno.test("a folder served at / doesn't hide the routes", async () => {
  using s = await site({}, "/");
  s.app.get("/", (ctx) => ctx.text("home"));
  assert.equal(await (await s.get("/")).text(), "home");
  assert.equal(await (await s.get("/digits.txt")).text(), "0123456789");
});

Deno.test("favicon.ico and robots.txt are found in any static folder", async () => {
  using s = await site();
  s.app.get("/robots.txt", (ctx) => ctx.text("route"));
  assert.equal(await (await s.get("/favicon.ico")).text(), "icon");
  assert.equal(await (await s.get("/robots.txt")).text(), "route");
  assert.equal((await s.get("/digits.txt")).status, 404);
});

Deno.test("the longest prefix wins, and a root may be a URL or a link", async () => {
  using dir = tempDir({ "a/img/x.txt": "a", "a/img/y.txt": "only a", "b/x.txt": "b" });
  symlinkSync(dir.join("b"), dir.join("current"));
  const staticDir = { "/s": pathToFileURL(dir.join("a")), "/s/img": dir.join("current") };
  using s = await site({ staticDir });
  assert.equal(await (await s.get("/s/img/x.txt")).text(), "b");
  assert.equal(await (await s.get("/s/img/y.txt")).text(), "only a");
});

Deno.test("the case of a prefix follows routerCaseSensitive", async () => {
  using strict = await site();
  using loose = await site({ routerCaseSensitive: false });
  assert.equal((await strict.get("/STATIC/Site.CSS")).status, 404);
  assert.equal(await (await loose.get("/STATIC/Site.CSS")).text(), "a{}");
});

Deno.test("a file that is replaced before it is read fails, and doesn't mix versions", async () => {
  using s = await site();
  const response = await s.get("/static/big.bin");
  writeFileSync(s.join("public/big.bin"), new Uint8Array(400_000));
  await assert.rejects(response.bytes(), /changed while it was being sent/);
});

Deno.test("no response keeps its file open", { ignore: !existsSync("/proc/self/fd") }, async () => {
  using s = await site();
  const openFiles = () =>
    readdirSync("/proc/self/fd").filter((fd) => {
      const link = `/proc/self/fd/${fd}`;
      return existsSync(link) && readlinkSync(link).startsWith(s.path);
    }).length;
  await s.get("/static/big.bin");
  await s.get("/static/big.bin", {}, "HEAD");
  await s.get("/static/big.bin", { "if-none-match": "*" });
  await s.get("/static/big.bin", { range: "bytes=999999-" });
  await (await s.get("/static/big.bin")).bytes();
  assert.equal(openFiles(), 0);

  const reader = (await s.get("/static/big.bin")).body!.getReader();
  assert.ok((await reader.read()).value!.length < BIG.length);
  assert.equal(openFiles(), 1);
  await Promise.all([reader.read(), reader.cancel()]);
  assert.equal(openFiles(), 0);
});

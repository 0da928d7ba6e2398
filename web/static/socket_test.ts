import assert from "node:assert/strict";
import { rmSync, utimesSync, writeFileSync } from "node:fs";
import { setTimeout as delay } from "node:timers/promises";
import { parse } from "content-disposition";
import { RUNTIMES, serveOn } from "../../_tools/runtimes.ts";
import { tempDir, testWith } from "../../_tools/testing.ts";

const CSS = "a { color: red }\n".repeat(400);
const BIG = Uint8Array.from({ length: 300_000 }, (_, i) => i % 251);
const FIXED = new Date("1980-01-01T00:00:01Z");
const script = new URL("testdata/server.ts", import.meta.url);

testWith(["node", "bun"], "files are served alike on every runtime", async (t) => {
  using dir = tempDir({
    "public/site.css": CSS,
    "public/marked.css": CSS,
    "public/gone.txt": "here",
    "report.csv": "0123456789",
    "big.bin": BIG,
  });
  const build = (version) => {
    for (const [name, size] of [["app.js", 500], ["video.bin", 200_000]]) {
      writeFileSync(dir.join("public", name), version.repeat(size));
      utimesSync(dir.join("public", name), FIXED, FIXED);
    }
  };
  build("1");
  // Files are kept in memory once they are a second old.
  const settled = delay(1100);
  await using stack = new AsyncDisposableStack();
  const servers = [];
  for (const runtime of RUNTIMES) {
    servers.push(stack.use(await serveOn(runtime, script, { cwd: dir.path })));
  }
  await settled;

  const onEach = async (name, check) => {
    for (const { runtime, url } of servers) {
      const get = async (path, headers = {}, method = "GET") => {
        const init = { method, headers: { "accept-encoding": "identity", ...headers } };
        const response = await fetch(url + path, init);
        const bytes = await response.bytes();
        const text = new TextDecoder().decode(bytes);
        return { status: response.status, bytes, text, header: (n) => response.headers.get(n) };
      };
      await t.step(`${name}: ${runtime}`, () => check(get));
    }
  };

  await onEach("a file from memory is whole, plain or compressed, every time", async (get) => {
    for (const coding of ["identity", "gzip", "gzip", "identity"]) {
      const { text, header } = await get("/static/site.css", { "accept-encoding": coding });
      assert.equal(text, CSS);
      assert.equal(header("etag").startsWith("W/"), coding === "gzip");
      assert.equal(header("vary"), "Accept-Encoding");
      assert.equal(header("content-type"), "text/css; charset=utf-8");
    }
    assert.equal((await get("/static/site.css", { range: "bytes=4-8" })).text, "color");
    assert.equal((await get("/static/site.css", {}, "HEAD")).header("content-length"), "6800");
    for (const to of ["ada", "bob"]) {
      assert.equal((await get(`/static/marked.css?to=${to}`)).header("x-to"), to);
    }
  });

  await onEach("staticCacheControl reaches files, their parts and their 304s", async (get) => {
    const etag = (await get("/static/site.css")).header("etag");
    const cases = [
      [{}, 200, "public, max-age=60"],
      [{ range: "bytes=0-1" }, 206, "public, max-age=60"],
      [{ "if-none-match": etag }, 304, "public, max-age=60"],
      [{ range: "bytes=99999-" }, 416, null],
      [{ "if-match": '"other"' }, 412, null],
    ];
    for (const [headers, ...expected] of cases) {
      const { status, header } = await get("/static/site.css", headers);
      assert.deepEqual([status, header("cache-control")], expected);
    }
    assert.equal((await get("/static/none.css")).header("cache-control"), null);
  });

  const held = new Map();
  await onEach("replicas agree on a file's validators", async (get) => {
    assert.equal((await get("/static/gone.txt")).text, "here");
    for (const path of ["/static/app.js", "/static/video.bin", "/file?path=public/app.js"]) {
      const { header } = await get(path);
      const validators = [header("etag"), header("last-modified")];
      assert.deepEqual(validators, held.get(path) ?? validators);
      held.set(path, validators);
      assert.equal((await get(path, { "if-modified-since": validators[1] })).status, 304);
    }
  });
  build("2");
  rmSync(dir.join("public/gone.txt"));
  await delay(600);
  await onEach("a new build with the same sizes and mtimes is never stale", async (get) => {
    assert.equal((await get("/static/gone.txt")).status, 404);
    for (const [path, [etag, date]] of held) {
      for (
        const headers of [
          { "if-none-match": etag },
          { "if-modified-since": date },
          { range: "bytes=0-1", "if-range": etag },
          { range: "bytes=0-1", "if-range": date },
        ]
      ) {
        const { status, text } = await get(path, headers);
        assert.deepEqual([status, text.slice(0, 3)], [200, "222"], JSON.stringify(headers));
      }
    }
  });

  await onEach("a download takes any name", async (get) => {
    const names = ['报告 "1".csv', "Q1; final.csv", "a\r\nx-evil: 1.csv", "100%20é\\😀.csv"];
    for (const [path, content] of [["/file", "0123456789"], ["/blob", "a,b"], ["/stream", "a,b"]]) {
      for (const name of names) {
        const { text, header } = await get(
          `${path}?path=report.csv&name=${encodeURIComponent(name)}`,
        );
        const { type, parameters } = parse(header("content-disposition"));
        assert.deepEqual([text, type, parameters.filename], [content, "attachment", name]);
        assert.equal(header("content-type"), "text/csv; charset=utf-8");
        assert.equal(header("cache-control"), "private, no-cache");
        assert.equal(header("x-evil"), null);
      }
    }
    assert.equal((await get("/stream")).header("content-disposition"), "attachment");
    const { header } = await get("/named");
    assert.deepEqual(["content-disposition", "content-type", "content-length"].map(header), [
      "attachment; filename=own.bin",
      "image/png",
      "2",
    ]);
  });

  await onEach("the download of a path has ranges and 304s, or is a 404", async (get) => {
    const path = "/file?path=big.bin";
    const whole = await get(path);
    assert.deepEqual(whole.bytes, BIG);
    assert.equal(whole.header("content-disposition"), "attachment; filename=big.bin");
    const etag = whole.header("etag");
    for (const last of [9, 199_999]) {
      const part = await get(path, { range: `bytes=5-${last}`, "if-range": etag });
      assert.equal(part.header("content-range"), `bytes 5-${last}/300000`);
      assert.deepEqual([part.status, part.bytes], [206, BIG.slice(5, last + 1)]);
    }
    assert.equal((await get(path, { "if-none-match": etag })).status, 304);
    assert.equal((await get(path, {}, "HEAD")).header("content-length"), "300000");
    const posted = await get(path, { "if-none-match": etag, range: "bytes=0-1" }, "POST");
    assert.deepEqual([posted.status, posted.bytes.length], [200, 300_000]);
    for (const missing of ["none.csv", "public", "report.csv/x", "a%00b"]) {
      const { status, text, header } = await get(`/file?path=${missing}`);
      assert.deepEqual([status, header("content-disposition")], [404, null], missing);
      assert.ok(!text.includes(dir.path));
    }
  });
});

import assert from "node:assert/strict";
import { appendFileSync, truncateSync, utimesSync, writeFileSync } from "node:fs";
import { pathToFileURL } from "node:url";
import { eventually } from "../../_tools/programs.ts";
import { recordingLogger, tempDir } from "../../_tools/testing.ts";
import { createApp } from "../mod.ts";
import { answer, ask } from "../testdata/client.ts";

async function site(files = {}) {
  const dir = tempDir(files);
  const app = await createApp({ staticDir: { "/s": dir.path }, runMode: "dev" });
  const header = async (name, header) =>
    (await ask(app, `/s/${name}`, { method: "HEAD" })).headers.get(header);
  return { ...dir, app, header };
}

Deno.test("copies of a file have one ETag, whatever their times and however they are read", async () => {
  const content = "x".repeat(600_000);
  using s = await site({ a: content, b: content, c: `${content.slice(1)}y` });
  utimesSync(s.join("b"), 1, 1);
  const [a, b, c] = await Promise.all([..."abc"].map((name) => s.header(name, "etag")));
  assert.equal(a, b);
  assert.notEqual(a, c);
  const roomy = await createApp({ staticDir: { "/s": s.path }, staticCacheFileSize: 1 << 20 });
  assert.equal((await ask(roomy, "/s/a")).headers.get("etag"), a);
});

Deno.test("the date of a file that changed twice in one second proves nothing", async () => {
  using s = await site();
  for (const version of ["11", "22", "33"]) {
    const date = await s.header("a", "last-modified") ?? "";
    writeFileSync(s.join("a"), version);
    utimesSync(s.join("a"), 1, 1);
    for (
      const headers of [{ "if-modified-since": date }, { "if-range": date, range: "bytes=1-" }]
    ) {
      assert.equal(await answer(s.app, "/s/a", { headers }), `200 ${version}`);
    }
  }
});

Deno.test("a huge file isn't read for its ETag, which still follows a change", async () => {
  using s = await site({ a: "", b: "" });
  const write = async (name, mtime) => {
    truncateSync(s.join(name), 2 ** 36);
    utimesSync(s.join(name), mtime, mtime);
    return await s.header(name, "etag");
  };
  const first = await write("a", 1);
  await eventually(async () => await write("a", 1) !== first);
  assert.equal(await write("a", 1.5), await write("b", 1.5));
});

Deno.test("a log that grows before it is read is sent as it was", async () => {
  const log = "a line\n".repeat(20_000);
  using s = await site({ log });
  s.app.get("/log", (ctx) => ctx.download(s.join("log")));
  const response = await ask(s.app, "/log");
  appendFileSync(s.join("log"), "one more\n");
  assert.equal(await response.text(), log);
});

Deno.test("a download takes a file URL and a broken name, and refuses what is no source", async () => {
  using dir = tempDir({ "a b.txt": "text" });
  const logger = recordingLogger();
  const app = await createApp({ logger });
  app.get("/url", (ctx) => ctx.download(pathToFileURL(dir.join("a b.txt")), "cut \ud83d"));
  app.get("/web", (ctx) => ctx.download(new URL("http://localhost/a")));
  app.get("/number", (ctx) => ctx.download(7));
  const { headers } = await ask(app, "/url");
  assert.match(headers.get("content-disposition"), /filename\*=UTF-8''cut%20%EF%BF%BD$/);
  assert.equal(headers.get("content-type"), "text/plain; charset=utf-8");
  for (const path of ["/web", "/number"]) assert.equal((await ask(app, path)).status, 500);
  assert.match(logger.lines.join("\n"), /only file URLs[^]*takes a path/);
});

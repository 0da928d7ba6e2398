import assert from "node:assert/strict";
import { rmSync, symlinkSync, writeFileSync } from "node:fs";
import { gunzipSync } from "node:zlib";
import FakeTimers from "@sinonjs/fake-timers";
import { tempDir } from "../../_tools/testing.ts";
import { createApp } from "../mod.ts";
import { answer, ask } from "../testdata/client.ts";

const LONG = "b { top: 0 }\n".repeat(7000);

/** A site whose clock stands still, a minute after its files were written. */
async function site(options = {}) {
  const dir = tempDir({
    "secret.txt": "SECRET",
    "v1/a.txt": "a",
    "v1/b.txt": "bb",
    "v1/c.txt": "ccc",
    "v1/long.css": LONG,
    "v1/private/key.txt": "SECRET",
    "v1/docs/index.html": "docs",
    "v2/a.txt": "A",
  });
  symlinkSync("v1", dir.join("current"));
  const app = await createApp({ staticDir: { "/s": dir.join("current") }, ...options });
  const clock = FakeTimers.install({ now: Date.now() + 60_000, toFake: ["Date", "performance"] });
  return {
    app,
    clock,
    join: dir.join,
    /** Whether the answer needed no promise, and so no call to the file system. */
    async isHit(path) {
      const response = app.fetch(new Request(`http://localhost${path}`));
      await (await response).bytes();
      return response instanceof Response;
    },
    [Symbol.dispose]() {
      clock.uninstall();
      dir[Symbol.dispose]();
    },
  };
}

Deno.test("a small file is answered at once from memory, and a change shows within a second", async () => {
  using s = await site();
  assert.deepEqual([await s.isHit("/s/a.txt"), await s.isHit("/s/a.txt?v=2")], [false, true]);
  const afterASecond = async (change) => {
    change();
    s.clock.tick(999);
    return (await answer(s.app, "/s/a.txt")).slice(0, 11);
  };
  const relink = (target, name) => () => {
    rmSync(s.join(name));
    symlinkSync(s.join(target), s.join(name));
  };
  assert.equal(await afterASecond(() => {}), "200 a");
  assert.equal(await afterASecond(() => writeFileSync(s.join("v1/a.txt"), "new")), "200 new");
  assert.equal(await afterASecond(relink("v2", "current")), "200 A");
  assert.match(await afterASecond(relink("secret.txt", "v2/a.txt")), /^404/);
});

Deno.test("a file in memory keeps its bytes, whatever its encoding", async () => {
  using s = await site({ runMode: "dev" });
  for (const bytes of [[0, 13, 10, 127], [0xef, 0xbb, 0xbf, 97], [0xb1, 0xff], []]) {
    writeFileSync(s.join("v1/a.txt"), new Uint8Array(bytes));
    assert.deepEqual([...await (await ask(s.app, "/s/a.txt")).bytes()], bytes);
  }
});

Deno.test("in dev a change shows at once", async () => {
  using s = await site({ runMode: "dev" });
  assert.equal(await answer(s.app, "/s/a.txt"), "200 a");
  writeFileSync(s.join("v1/a.txt"), "new");
  assert.equal(await answer(s.app, "/s/a.txt"), "200 new");
  rmSync(s.join("v1/a.txt"));
  assert.equal((await ask(s.app, "/s/a.txt")).status, 404);
});

Deno.test("staticCacheFileSize and staticCacheFileNum bound what is kept", async () => {
  const cases = [
    [{}, [true, true, true]],
    [{ staticCacheFileSize: 2 }, [false, true, true]],
    [{ staticCacheFileNum: 2 }, [true, true, false]],
    [{ staticCacheFileSize: 0 }, [false, false, false]],
    [{ staticCacheFileNum: 0 }, [false, false, false]],
  ];
  for (const [options, expected] of cases) {
    using s = await site(options);
    for (const name of "abc") await s.isHit(`/s/${name}.txt`);
    const hits = [];
    for (const name of "cba") hits.push(await s.isHit(`/s/${name}.txt`));
    assert.deepEqual(hits, expected, JSON.stringify(options));
  }
});

Deno.test("a file in memory passes the same checks as one on disk", async () => {
  using s = await site();
  s.app.filter("/s/private/*", "beforeStatic", (ctx) => {
    if (!ctx.query("staff")) return ctx.text("no", 403);
  });
  for (const path of ["/s/private/key.txt?staff=1", "/s/docs/"]) {
    assert.deepEqual([await s.isHit(path), await s.isHit(path)], [false, true]);
  }
  assert.equal(await answer(s.app, "/s/private/key.txt"), "403 no");
  assert.equal((await ask(s.app, "/s/private%2Fkey.txt")).status, 404);
  assert.equal((await ask(s.app, "/s/docs/", { method: "POST" })).status, 404);
  assert.equal((await ask(s.app, "/s/docs?next=/")).headers.get("location"), "/s/docs/?next=/");
});

Deno.test("a file is compressed once, and what a filter does stays with its own request", async () => {
  using s = await site({ enableGzip: true });
  s.app.filter("/*", "finishRouter", async (ctx) => {
    const { response } = ctx;
    if (ctx.query("raw")) response.headers.set("cache-control", "no-transform");
    if (ctx.query("wipe")) (await response.clone().bytes()).fill(0);
    if (ctx.query("upper")) return new Response((await response.text()).toUpperCase(), response);
  });
  const headers = { "accept-encoding": "gzip" };
  const get = async (query) =>
    await (await ask(s.app, `/s/long.css?${query}`, { headers })).bytes();
  for (const query of ["", "wipe=1", "upper=1", "raw=1", ""]) {
    const bytes = await get(query);
    const text = new TextDecoder().decode(query === "raw=1" ? bytes : gunzipSync(bytes));
    assert.equal(text, query === "upper=1" ? LONG.toUpperCase() : LONG, query);
  }

  const plain = await createApp({ enableGzip: true, staticDir: { "/s": s.join("v1") } });
  await ask(plain, "/s/long.css", { headers });
  const again = plain.fetch(new Request("http://localhost/s/long.css", { headers }));
  assert.equal(again.headers.get("content-encoding"), "gzip");
});

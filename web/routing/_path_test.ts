import assert from "node:assert/strict";
import * as fc from "fast-check";
import { tempDir } from "../../_tools/testing.ts";
import { createApp } from "../mod.ts";
import { ask, rawRequest } from "../testdata/client.ts";

const SEED = { seed: 11, numRuns: 1500 };

/** Many spellings of one segment. */
function spellings(word) {
  const chars = [...word].map((char) => {
    const escaped = `%${char.charCodeAt(0).toString(16)}`;
    return fc.oneof(
      { weight: 12, arbitrary: fc.constant(char) },
      fc.constantFrom(char.toUpperCase(), escaped, escaped.toUpperCase()),
    );
  });
  return fc.tuple(...chars).map((parts) => parts.join(""));
}

const separator = fc.oneof(
  { weight: 4, arbitrary: fc.constantFrom("/", "//", "/./", "/x/../", "/x/%2e%2E/", "\\") },
  fc.constantFrom("%2F", "%5C", "/../", "/x%2F..%2F", "/%252e/", ";/", "%00/", "/%20/"),
);
const ending = fc.constantFrom("", "", "/", "/.", "/x/..", "?/../..", "#/..", ".json", "%2F");

for (const routerCaseSensitive of [true, false]) {
  Deno.test(`no spelling gets past a filter (routerCaseSensitive: ${routerCaseSensitive})`, async () => {
    using dir = tempDir({ "staff/list": "secret" });
    const app = await createApp({ routerCaseSensitive, staticDir: { "/files": dir.path } });
    const mark = (ctx) => ctx.headers.set("x-guarded", ctx.path);
    app.filter("/:area/staff/*", "beforeStatic", mark);
    app.get("/route/staff/list", (ctx) => ctx.text("secret"));
    app.get("/splat/*", (ctx) => ctx.text(ctx.params.splat === "staff/list" ? "secret" : ""));
    app.mount("/mount", ({ url }) => new Response(url.endsWith("host/staff/list") ? "secret" : ""));

    let reached = 0;
    const area = fc.constantFrom("route", "files", "splat", "mount");
    const [staff, list] = [spellings("staff"), spellings("list")];
    const target = fc.tuple(separator, area, separator, staff, separator, list, ending);
    await fc.assert(
      fc.asyncProperty(target, async (parts) => {
        const response = await app.fetch(rawRequest(`/${parts.join("")}`));
        if (await response.text() !== "secret") return;
        reached++;
        assert.equal(response.headers.get("x-guarded"), `/${parts[1]}/staff/list`);
      }),
      SEED,
    );
    assert.ok(reached > 50, `only ${reached} spellings reached a handler`);
  });
}

Deno.test("a raw path and the same path through new URL are one path", async () => {
  const app = await createApp();
  app.get("/*", (ctx) => ctx.json([ctx.path, ctx.params.splat]));
  const pieces = [..."/\\.ab?#é", "..", "%2e", "%2F", "%25", "%61", "%0A"];
  await fc.assert(
    fc.asyncProperty(fc.array(fc.constantFrom(...pieces), { maxLength: 12 }), async (parts) => {
      const target = `/${parts.join("")}`;
      const seen = await (await app.fetch(rawRequest(target))).json();
      assert.deepEqual(seen, await (await ask(app, target)).json());
      assert.deepEqual(seen, await (await ask(app, seen[0])).json());
    }),
    SEED,
  );
});

Deno.test("the usual spellings of a path reach its route", async () => {
  const app = await createApp({ routerCaseSensitive: false });
  app.get("/staff/list", (ctx) => ctx.text(ctx.path));
  const targets = [
    "//staff/list",
    "/staff/list/",
    "/st%61ff/list",
    "/x/../staff/list",
    "/STAFF/list",
  ];
  for (const target of targets) {
    assert.equal(await (await app.fetch(rawRequest(target))).text(), "/staff/list");
  }
});

Deno.test("a bad escape gives 400 and a long URL 414, which only finishRouter sees", async () => {
  const app = await createApp();
  const seen = [];
  app.filter("*", "beforeStatic", () => void seen.push("before"));
  app.filter("*", "finishRouter", (ctx) => void seen.push(ctx.response.status));
  app.get("/*", (ctx) => ctx.text("ok"));
  const longest = "/".padEnd(8192 - "http://localhost".length, "a");
  for (const path of ["/%zz", "/%C3", "/a%", `${longest}a`, `/?${longest}`, longest]) {
    await ask(app, path);
  }
  assert.deepEqual(seen, [400, 400, 400, 414, 414, "before", 200]);
});

Deno.test("a URL that is only a path, as Bun gives for a request with no Host, is routed", async () => {
  const app = await createApp();
  app.get("/*", (ctx) => ctx.text(ctx.path));
  for (const value of ["/up", "/healthcheck/db"]) {
    const request = Object.defineProperty(new Request("http://localhost/"), "url", { value });
    assert.equal(await (await app.fetch(request)).text(), value);
  }
});

Deno.test("ctx.query reads a query as URL does", async () => {
  const app = await createApp();
  const piece = fc.constantFrom("a", "b", "ab", "=", "&", "?", "#", "+", "%41", "%", "é", ";");
  const text = (maxLength) => fc.array(piece, { maxLength }).map((pieces) => pieces.join(""));
  let ctx;
  app.get("/", (seen) => (ctx = seen).text(""));
  fc.assert(
    fc.property(text(10), text(2), (query, name) => {
      const request = rawRequest(`/?${query}`);
      app.fetch(request);
      assert.equal(ctx.query(name), new URL(request.url).searchParams.get(name) ?? undefined);
    }),
    { seed: 3, numRuns: 3000 },
  );
});

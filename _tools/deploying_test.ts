// Runs the programs of docs/deploying.md.
import assert from "node:assert/strict";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import manifest from "../package.json" with { type: "json" };
import { eventually, freePort, run, start } from "./programs.ts";
import { startRedis } from "./servers.ts";
import { blocks, cell, readGuide, savedFiles, section } from "./testdata/guides.ts";
import { NPM_INSTALL } from "./testdata/projects.ts";
import { tempDir, testWith } from "./testing.ts";

const CONFIG = ["--quiet", "--config", join(import.meta.dirname, "../deno.json")];
const page = readGuide("deploying.md");
const cookiesOf = (response) => response.headers.getSetCookie().map((line) => line.split(";")[0]);

testWith(["redis-server"], "replicas share their state, report health and stop", async () => {
  using user = tempDir({ "main.ts": blocks(section(page, "Several replicas"), "ts")[0] });
  await using redis = await startRedis();
  const env = {
    APP_REDIS_URL: redis.url,
    APP_HTTPADDR: "127.0.0.1",
    APP_HTTPPORT: "0",
    APP_ADMINPORT: "0",
    APP_SWEEP: "* * * * * *",
  };
  const args = ["run", "-A", ...CONFIG, "main.ts"];
  await using first = start(Deno.execPath(), args, { cwd: user.path, env });
  await using second = start(Deno.execPath(), args, { cwd: user.path, env });
  const [[, one, admin], [, two]] = await Promise.all(
    [first, second].map((replica) => replica.waitFor(/on (\S+), admin on (\S+)\n/)),
  );
  const textAt = async (url, init) => await (await fetch(url, init)).text();
  const statusAt = async (url) => (await fetch(url, { method: "HEAD" })).status;

  const visit = await fetch(`${one}/visits`, { method: "POST" });
  assert.equal(await visit.text(), '{"visits":1}');
  const headers = { cookie: cookiesOf(visit).join("; ") };
  assert.equal(await textAt(`${two}/visits`, { method: "POST", headers }), '{"visits":2}');
  const [price, same] = await Promise.all([one, two].map((url) => textAt(`${url}/price/tea`)));
  assert.match(price, /"item":"tea"/);
  assert.equal(same, price);

  const slots = () => (first.output() + second.output()).match(/^Sweeping.*/gm) ?? [];
  const before = slots().length;
  await eventually(() => slots().length >= before + 2);
  assert.deepEqual(slots(), [...new Set(slots())]);

  second.signal("SIGTERM");
  assert.equal(await second.exited, 0);
  assert.equal(await statusAt(`${admin}/healthcheck`), 200);
  await redis.kill();
  assert.deepEqual([await statusAt(`${admin}/healthcheck`), await statusAt(`${one}/up`)], [
    503,
    200,
  ]);
});

async function checkHost(user, program) {
  const port = await freePort();
  writeFileSync(user.join("host.js"), program.replace("8080", port));
  await using host = start("node", ["host.js"], { cwd: user.path });
  await host.waitFor(/Listening/);
  const url = `http://127.0.0.1:${port}`;

  const body = new URLSearchParams({ item: "tea" });
  const posted = await fetch(`${url}/shop/cart`, { method: "POST", body, redirect: "manual" });
  await posted.body.cancel();
  assert.deepEqual([posted.status, posted.headers.get("location")], [303, "/shop/cart"]);
  const cookies = cookiesOf(posted);
  assert.equal(cookies.length, 2);
  const cart = await fetch(`${url}/shop/cart`, { headers: { cookie: cookies.join("; ") } });
  assert.deepEqual(await cart.json(), { item: "tea", ip: "127.0.0.1" });
  assert.equal(await (await fetch(`${url}/shop/static/note.txt`)).text(), "A note");
  assert.equal(host.output(), "Listening\n");
}

Deno.test("the page and package.json name the same oldest versions", () => {
  for (const runtime of ["Deno", "Node", "Bun"]) {
    const oldest = cell(section(page, "Oldest versions"), runtime, "Oldest");
    assert.equal(manifest.engines[runtime.toLowerCase()], `>=${oldest}`);
  }
});

testWith(["npm", "node"], "the app is mounted in another framework", async (t) => {
  const files = savedFiles(page);
  using user = tempDir({
    "package.json": '{ "type": "module" }',
    "source.js": files["shop.js"],
    "static/note.txt": "A note",
  });
  const hosts = ["express@5", "hono@4", "@hono/node-server@2"];
  await run("npm", [...NPM_INSTALL, ...hosts], { cwd: user.path });
  // Node 20 can't run the checkout's TypeScript, and a bundle is quicker to make than the tarball.
  const bundle = ["bundle", ...CONFIG, "--keep-names", "--output", user.join("shop.js")];
  await run(Deno.execPath(), [...bundle, user.join("source.js")]);

  for (const name of ["express.js", "hono.js"]) {
    await t.step(`${name} passes on forms, cookies and files`, () => checkHost(user, files[name]));
  }
});

import assert from "node:assert/strict";
import { createHmac } from "node:crypto";
import FakeTimers from "@sinonjs/fake-timers";
import * as fc from "fast-check";
import { createApp } from "../mod.ts";
import { ask } from "../testdata/client.ts";

const app = await createApp();
let work;
app.get("/", async (ctx) => {
  await work(ctx);
  return ctx.text("");
});

/** Runs `use` in a request, and gives its result or throws its error. */
async function inRequest(use, headers = {}) {
  let result;
  work = (ctx) => (result = use(ctx)).catch(() => {});
  const response = await ask(app, "/", { headers });
  return { result: await result, line: response.headers.get("set-cookie") };
}

const sign = async (...args) =>
  /=([^;]*)/.exec((await inRequest((ctx) => ctx.setSignedCookie(...args))).line)[1];
const read = async (name, value, secret) =>
  (await inRequest((ctx) => ctx.signedCookie(name, secret), { cookie: `${name}=${value}` })).result;

Deno.test("a signed cookie has a fixed form, and the usual attributes", async () => {
  const expires = new Date("2100-01-01T00:00Z");
  const { line } = await inRequest((ctx) => ctx.setSignedCookie("user", "Ada", "k", { expires }));
  const claim = "user=1.4102444800000.QWRh";
  assert.equal(
    line,
    `${claim}.${createHmac("sha256", "k").update(claim).digest("base64url")}; Path=/; ` +
      "Expires=Fri, 01 Jan 2100 00:00:00 GMT; HttpOnly; SameSite=Lax",
  );
});

Deno.test("any text comes back, and no change to its cookie is accepted", async () => {
  const text = fc.oneof(fc.string({ unit: "binary" }), fc.constantFrom("", "\ufeffa"));
  const character = fc.constantFrom(..."019ABQaz._-=", "");
  const property = fc.asyncProperty(text, fc.nat(), character, async (value, back, other) => {
    const signed = await sign("user", value, "k", { maxAge: "1h" });
    assert.equal(await read("user", signed, "k"), value);
    const at = signed.length - 1 - back % signed.length;
    const changed = signed.slice(0, at) + other + signed.slice(at + 1);
    if (changed !== signed) assert.equal(await read("user", changed, "k"), undefined);
  });
  await fc.assert(property, { seed: 1, numRuns: 200 });
});

Deno.test("the first secret signs, any verifies, and only under the same name", async () => {
  const signed = await sign("user", "Ada", ["new", "old"]);
  assert.equal(await read("user", signed, ["newer", "new"]), "Ada");
  assert.equal(await read("user", signed, "old"), undefined);
  assert.equal(await read("admin", signed, "new"), undefined);
});

Deno.test("a copy of the cookie ends when the browser's would", async () => {
  const clock = FakeTimers.install({ now: 1e12, toFake: ["Date"] });
  try {
    const expires = new Date(1e12 + 5000);
    const all = [];
    for (const options of [{ maxAge: "1s", expires }, { expires }, {}]) {
      all.push(await sign("a", "v", "k", options));
    }
    for (const [step, live] of [[999, "vvv"], [1, "-vv"], [4000, "--v"]]) {
      clock.tick(step);
      let found = "";
      for (const signed of all) found += await read("a", signed, "k") ?? "-";
      assert.equal(found, live);
    }
  } finally {
    clock.uninstall();
  }
});

Deno.test("a missing secret, and a value that can't be kept, are refused", async () => {
  for (const secret of ["", undefined, [], ["k", ""]]) {
    await assert.rejects(sign("user", "Ada", secret), /"user" needs a secret/);
    await assert.rejects(read("user", "", secret), /"user" needs a secret/);
  }
  await assert.rejects(sign("user", 7, "k"), /must be a string/);
  await assert.rejects(sign("user", "x".repeat(3100), "k"), /a cookie holds 4096/);
  await assert.rejects(sign("user", "x", "k", { maxAge: "soon" }), /no duration/);
});

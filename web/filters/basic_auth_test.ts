import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { basicAuth, type BasicAuthOptions, createApp } from "../mod.ts";

const basic = (pair: string) => `Basic ${Buffer.from(pair).toString("base64")}`;

async function ask(options: BasicAuthOptions, authorization: string) {
  const app = await createApp();
  app.filter("*", "beforeRouter", basicAuth(options));
  app.get("/", (ctx) => ctx.text(`Hello ${ctx.data.user ?? ""}`));
  return await app.fetch(new Request("http://localhost/", { headers: { authorization } }));
}

Deno.test("basicAuth admits only the right name and password", async () => {
  const options = { username: "adä", password: "a:b", realm: 'The "office"' };
  assert.equal((await ask(options, basic("adä:a:b"))).status, 200);
  assert.equal((await ask(options, basic("adä:a:b").replace("Basic", "basic"))).status, 200);
  const wrong = ["adä:a", "ada:a:b", "adä:a:bc", "adä", ":"].map(basic);
  for (const header of [...wrong, "", "Basic", "Basic !!!", "Bearer abc"]) {
    const response = await ask(options, header);
    assert.equal(response.status, 401, header);
    const challenge = 'Basic realm="The \\"office\\"", charset="UTF-8"';
    assert.equal(response.headers.get("www-authenticate"), challenge);
  }
});

Deno.test("basicAuth asks verify, which may be async", async () => {
  const options: BasicAuthOptions = {
    verify(username, password, ctx) {
      ctx.data.user = username;
      return Promise.resolve(password === "right");
    },
  };
  assert.equal(await (await ask(options, basic("ada:right"))).text(), "Hello ada");
  assert.equal((await ask(options, basic("ada:wrong"))).status, 401);
  assert.equal((await ask({ verify: () => "no" as never }, basic("a:b"))).status, 401);
});

Deno.test("basicAuth refuses to be set up without a password", () => {
  assert.throws(() => basicAuth({ username: "ada", password: "" }), /isn't empty/);
  assert.throws(() => basicAuth({ username: "ada", password: undefined }), /isn't empty/);
  assert.throws(() => basicAuth({ password: "x", verify: () => true }), /either/);
  assert.throws(() => basicAuth({ username: "a:b", password: "x" }), /colon/);
  assert.throws(() => basicAuth({ verify: () => true, realm: "a\r\nb" }), /realm/);
});

import assert from "node:assert/strict";
import { jwtVerify, SignJWT } from "jose";
import { bearerAuth, createApp, testClient } from "../mod.ts";

async function guarded(options, errors = []) {
  const app = await createApp({ logger: { ...console, error: (...line) => errors.push(line) } });
  app.get("/", bearerAuth(options), (ctx) => ctx.text(`Hello ${ctx.data.user}`));
  return (authorization) => testClient(app)("/", { headers: authorization && { authorization } });
}

Deno.test("bearerAuth tells a missing token from a wrong one", async () => {
  const ask = await guarded({ verify: (token) => token === "1|a.b=", realm: 'The "API"' });
  for (const header of ["Bearer 1|a.b=", "bearer   1|a.b="]) {
    assert.equal((await ask(header)).status, 200, header);
  }
  const challenge = 'Bearer realm="The \\"API\\""';
  for (const header of [undefined, "Bearer", "1|a.b=", "Basic 1|a.b=", "Bearer 1|a.b= more"]) {
    const { status, headers } = await ask(header);
    assert.deepEqual([status, headers.get("www-authenticate")], [401, challenge], header);
  }
  const wrong = await ask("Bearer other");
  assert.equal(wrong.headers.get("www-authenticate"), `${challenge}, error="invalid_token"`);
  const message = "The bearer token is not valid";
  assert.deepEqual(await wrong.json(), { status: 401, code: "bad_token", message });
});

Deno.test("bearerAuth admits only on true, and a failure of verify is the server's", async () => {
  for (const verdict of [undefined, "yes", {}, Promise.resolve(1), Promise.resolve(false)]) {
    assert.equal((await (await guarded({ verify: () => verdict }))("Bearer a")).status, 401);
  }
  const errors = [];
  const ask = await guarded({ verify: () => Promise.reject(new Error("down")) }, errors);
  assert.deepEqual([(await ask("Bearer a")).status, errors.length], [500, 1]);
});

Deno.test("bearerAuth checks a JWT through verify", async () => {
  const key = crypto.getRandomValues(new Uint8Array(32));
  const ask = await guarded({
    async verify(token, ctx) {
      ctx.data.user = (await jwtVerify(token, key).catch(() => undefined))?.payload.sub;
      return ctx.data.user !== undefined;
    },
  });
  const sign = (expiry) =>
    new SignJWT({ sub: "ada" }).setProtectedHeader({ alg: "HS256" }).setExpirationTime(expiry)
      .sign(key);
  assert.equal(await (await ask(`Bearer ${await sign("1h")}`)).text(), "Hello ada");
  assert.equal((await ask(`Bearer ${await sign("1h ago")}`)).status, 401);
});

Deno.test("bearerAuth refuses bad options", () => {
  assert.throws(() => bearerAuth({ token: "a" }), /verify must be a function/);
  assert.throws(() => bearerAuth({ verify: () => true, realm: "a\nb" }), /printable ASCII/);
});

import assert from "node:assert/strict";
import { createApp, secureHeaders, type SecureHeadersOptions } from "../mod.ts";

async function headersOf(url: string, options?: SecureHeadersOptions) {
  const app = await createApp();
  app.filter("*", "finishRouter", secureHeaders(options));
  app.get("/", () => new Response(null));
  app.get("/own", () => new Response(null, { headers: { "x-frame-options": "DENY" } }));
  return (await app.fetch(new Request(url))).headers;
}

Deno.test("secureHeaders sends its defaults, with HSTS only over HTTPS", async () => {
  const secure = await headersOf("https://localhost/");
  assert.equal(secure.get("strict-transport-security"), "max-age=31536000");
  for (const headers of [secure, await headersOf("http://localhost/none")]) {
    assert.equal(headers.get("x-content-type-options"), "nosniff");
    assert.equal(headers.get("x-frame-options"), "SAMEORIGIN");
    assert.equal(headers.get("referrer-policy"), "strict-origin-when-cross-origin");
    assert.equal(headers.get("cross-origin-opener-policy"), "same-origin");
    assert.equal(headers.get("cross-origin-resource-policy"), "same-origin");
  }
  assert.equal((await headersOf("http://localhost/")).has("strict-transport-security"), false);
});

Deno.test("secureHeaders takes other values, and keeps a handler's own", async () => {
  const contentSecurityPolicy = "\n  default-src 'self';\n  img-src *\n";
  const options = { contentSecurityPolicy, referrerPolicy: false as const };
  const headers = await headersOf("http://localhost/own", options);
  assert.equal(headers.get("content-security-policy"), "default-src 'self'; img-src *");
  assert.equal(headers.has("referrer-policy"), false);
  assert.equal(headers.get("x-frame-options"), "DENY");
});

Deno.test("secureHeaders refuses an unknown option or a bad value", () => {
  assert.throws(() => secureHeaders({ csp: "x" } as never), /csp is not one of its options/);
  assert.throws(() => secureHeaders({ xFrameOptions: "a\0" }), /xFrameOptions/);
});

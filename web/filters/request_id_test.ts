import assert from "node:assert/strict";
import { createApp, requestId, testClient } from "../mod.ts";

const UUID = /^[\da-f]{8}(?:-[\da-f]{4}){3}-[\da-f]{12}$/;

async function appWith(filter, options = {}) {
  const app = await createApp(options);
  app.filter("*", "beforeStatic", filter);
  app.get("/", (ctx) => ctx.text(ctx.data.requestId));
  return app;
}

Deno.test("requestId keeps a client's id only if it is short and harmless", async () => {
  const ask = testClient(await appWith(requestId()));
  const idFor = async (sent) => {
    const response = await ask("/", { headers: { "x-request-id": sent } });
    assert.equal(await response.text(), response.headers.get("x-request-id"));
    return response.headers.get("x-request-id");
  };
  for (const id of ["a", "Root=1-67891233-abc", "web.1:7_b", "x".repeat(64)]) {
    assert.equal(await idFor(id), id);
  }
  for (const id of ["", "x".repeat(65), "a b", "<b>", 'a"', "..", "a/b", "%s", "é", "a,b"]) {
    assert.match(await idFor(id), UUID, id);
  }
  assert.notEqual(await idFor(""), await idFor(""));
});

Deno.test("the id of a failure is in its response and in both logs", async () => {
  const lines = { info: [], error: [] };
  const keep = (level) => (...parts) => lines[level].push(parts.join(" "));
  const app = await appWith(requestId({ header: "X-Trace", generate: () => "made-1" }), {
    accessLogs: true,
    accessLogsFormat: "JSON_FORMAT",
    logger: { ...console, info: keep("info"), error: keep("error") },
  });
  app.get("/fail", () => Promise.reject(new Error("down")));
  const { status, headers } = await testClient(app)("/fail");
  assert.deepEqual([status, headers.get("x-trace")], [500, "made-1"]);
  assert.equal(JSON.parse(lines.info[0]).request_id, "made-1");
  assert.match(lines.error[0], /made-1/);
});

Deno.test("a request keeps its id in a mounted app", async () => {
  const outer = await appWith(requestId());
  outer.mount("/inner", await appWith(requestId()));
  const response = await testClient(outer)("/inner");
  assert.equal(await response.text(), response.headers.get("x-request-id"));
});

Deno.test("requestId refuses bad options", () => {
  assert.throws(() => requestId({ header: "a b" }), /header's name/);
  assert.throws(() => requestId({ generate: "uuid" }), /must be a function/);
});

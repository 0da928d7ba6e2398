import assert from "node:assert/strict";
import { join } from "node:path";
import openapiTS, { astToString } from "openapi-typescript";
import { run } from "../../_tools/programs.ts";
import { serveOn, testOnEachRuntime } from "../../_tools/runtimes.ts";
import { tempDir } from "../../_tools/testing.ts";

const shop = new URL("testdata/shop.ts", import.meta.url);

const CLIENT = `
import createClient from "openapi-fetch";
import type { paths } from "./api.d.ts";

const client = createClient<paths>({ baseUrl: Deno.args[0] });
const headers = { authorization: "Bearer secret" };
const params = { path: { id: 7 }, query: { tag: ["a"], by: { name: "Ada" } } };
const body = { name: "Food", parts: [{ name: "Honey", parts: [] }] };

const { data } = await client.PUT("/categories/{id}", { params, body, headers });
const name: string | undefined = data?.saved.parts[0].name;
const bad = await client.PUT("/categories/{id}", { params, body: { ...body, name: "" }, headers });
const stranger = await client.PUT("/categories/{id}", { params, body });
const file = await client.GET("/files/{name}.{kind}", { params: { path: { name: "a", kind: "md" } } });
console.log(JSON.stringify([
  data?.id, data?.words, name, bad.error?.issues?.[0].field, stranger.error?.status, file.data,
]));

export function mistakes() {
  // @ts-expect-error: a part has a name, however deep it is
  client.PUT("/categories/{id}", { params, body: { name: "a", parts: [{ parts: [] }] } });
  // @ts-expect-error: the id is a number
  client.PUT("/categories/{id}", { params: { ...params, path: { id: "7" } }, body });
  // @ts-expect-error: there is no such method
  client.GET("/categories/{id}", { params });
}
`;

Deno.test("a generated client type-checks and calls the running app", async () => {
  await using server = await serveOn("deno", shop);
  const types = astToString(
    await openapiTS(await (await fetch(`${server.url}/openapi.json`)).json()),
  );
  using dir = tempDir({ "api.d.ts": types, "client.ts": CLIENT });
  const config = join(import.meta.dirname, "../../deno.json");
  const flags = ["--quiet", "--check", "--allow-net=127.0.0.1", "--config", config];
  const output = await run(Deno.execPath(), ["run", ...flags, dir.join("client.ts"), server.url]);
  const file = ["a", "md"];
  assert.deepEqual(JSON.parse(output), [7, ["a", "Ada"], "Honey", "name", 401, file]);
});

testOnEachRuntime("the docs, the filters and testClient work", shop, async ({ url }) => {
  for (const path of ["/docs", "/openapi.json", "/blob", "/me"]) {
    const first = await fetch(url + path);
    assert.match(await first.text(), /categories|^ab$|^Hello/);
    const headers = { "if-none-match": first.headers.get("etag"), "x-request-id": "r1" };
    const again = await fetch(url + path, { headers });
    assert.deepEqual([again.status, again.headers.get("x-request-id")], [304, "r1"], path);
  }
  const refused = await fetch(`${url}/categories/1`, { method: "PUT", body: "{}" });
  assert.equal((await refused.json()).code, "bad_token");
  const login = await fetch(`${url}/login-by-test-client`);
  assert.equal(await login.text(), "http://localhost/me Hello, Ada");
});

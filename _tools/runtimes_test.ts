import assert from "node:assert/strict";
import { testOnEachRuntime } from "./runtimes.ts";

const script = new URL("testdata/server.ts", import.meta.url);

testOnEachRuntime("the source serves over a socket", script, async ({ url, runtime }) => {
  assert.equal(await (await fetch(url)).text(), `Hello from ${runtime}`);
}, { args: ["Hello"] });

import assert from "node:assert/strict";
import { fileURLToPath } from "node:url";
import { run } from "../_tools/programs.ts";

const pathOf = (name) => fileURLToPath(new URL(name, import.meta.url));

Deno.test("memory and the patterns need no permission, and let the process exit", async () => {
  const output = await run(Deno.execPath(), ["run", "--no-prompt", pathOf("testdata/exits.ts")]);
  assert.equal(output, "loaded\n");
});

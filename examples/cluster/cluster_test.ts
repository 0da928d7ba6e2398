import assert from "node:assert/strict";
import { run } from "../../_tools/programs.ts";
import { testWith } from "../../_tools/testing.ts";

testWith(["redis-server", "etcd"], "the cluster example's three replicas act as one", async () => {
  const output = await run(Deno.execPath(), ["run", "-A", "main.ts"], { cwd: import.meta.dirname });
  assert.match(output, /the three see: ada, ada, ada\n/);
  assert.match(output, /60 requests for a cold key, loads: 1\n/);
  assert.match(output, /Slots of the task: (\d+), runs: \1\n/);
  assert.match(output, /the three say: Sale, Sale, Sale\n/);
  assert.match(output, /they exit with: 0, 0, 0\n/);
});

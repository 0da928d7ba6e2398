import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { run } from "./programs.ts";
import { tempDir } from "./testing.ts";

const root = join(import.meta.dirname, "..");

Deno.test("the guide's adapter gives pino each line, and an error with its stack", async () => {
  const guide = readFileSync(join(root, "docs/beego.md"), "utf8");
  const [, recipe] = guide.match(/^### Logging$[^]*?^```ts\n([^]*?)^```$/m);
  using dir = tempDir({ "main.ts": recipe });
  const args = ["run", "-A", "--quiet", "--config", join(root, "deno.json"), "main.ts"];
  const output = await run(Deno.execPath(), args, { cwd: dir.path });
  const [failure, access, ...rest] = output.trim().split("\n").map((line) => JSON.parse(line));

  assert.deepEqual([failure.level, access.level, rest], [50, 30, []]);
  assert.match(failure.msg, /failed: GET \/$/);
  assert.match(failure.err.stack, /^Error: No database\n +at .*main\.ts:\d+/);
  assert.match(access.msg, /"GET \/ HTTP\/1\.1" 500/);
  assert.equal(access.err, undefined);
});

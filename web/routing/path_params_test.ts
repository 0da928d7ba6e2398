import { fileURLToPath } from "node:url";
import { run } from "../../_tools/programs.ts";

Deno.test("types are inferred from patterns, controllers and schemas", async () => {
  const file = fileURLToPath(new URL("../testdata/types.ts", import.meta.url));
  // This rejects, with the compiler's messages, unless the file type-checks.
  await run(Deno.execPath(), ["check", file]);
});

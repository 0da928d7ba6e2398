import assert from "node:assert/strict";
import { freePort, start } from "../../_tools/programs.ts";
import { tempDir } from "../../_tools/testing.ts";

Deno.test("the Deploy example serves, and keeps its state in KV", async () => {
  using data = tempDir();
  const reports = [];
  for (const visit of [1, 2]) {
    const port = await freePort();
    const env = {
      DENO_SERVE_ADDRESS: `tcp:127.0.0.1:${port}`,
      DENO_KV_DEFAULT_PATH: data.join("kv.sqlite"),
    };
    await using server = start(
      Deno.execPath(),
      [
        "run",
        "--allow-net",
        `--allow-read=${data.path}`,
        `--allow-write=${data.path}`,
        "main.ts",
      ],
      { cwd: import.meta.dirname, env },
    );
    await server.waitFor(/Listening on/);
    const get = (path) => fetch(`http://127.0.0.1:${port}${path}`);

    assert.match(await (await get("/")).text(), new RegExp(`Visit ${visit} this week`));
    reports.push(await (await get("/reports/sales")).json());
    const { backend, tasks: [{ next }] } = await (await get("/tasks")).json();
    assert.equal(backend, "deno");
    const format = { timeZone: "Europe/Berlin", weekday: "short", hour: "numeric" };
    assert.match(new Date(next).toLocaleString("en-GB", format), /^Mon,? 06$/);
  }
  assert.equal(reports[0].name, "sales");
  assert.deepEqual(reports[1], reports[0]);
});

import assert from "node:assert/strict";
import { recordingLogger, tempDir } from "../../_tools/testing.ts";
import { createApp } from "../mod.ts";

async function linesFor(options, paths, headers = {}) {
  const logger = recordingLogger();
  const app = await createApp({ accessLogs: true, logger, ...options });
  app.get("/page", (ctx) => ctx.json("é"));
  for (const path of paths) {
    const request = new Request(`http://example.com${path}`, { headers });
    await (await app.fetch(request, { remoteAddr: { hostname: "192.0.2.1" } })).text();
  }
  return logger.lines.map((line) => line.replace(/^info: /, ""));
}

Deno.test("the Apache form is the combined format, and a header can't forge a field", async () => {
  const headers = { "user-agent": 'a" "b\\\x85', "x-forwarded-for": 'x "y' };
  const [line] = await linesFor({ trustProxy: true }, ["/page?q=1"], headers);
  assert.equal(
    line.replace(/\[\d\d\/[A-Z][a-z]{2}\/\d{4}(:\d\d){3} \+0000\]/, "[time]"),
    String.raw`x??y - - [time] "GET /page?q=1 HTTP/1.1" 200 4 "-" "a\" \"b\\\u0085"`,
  );
});

Deno.test("the JSON form has Beego's fields", async () => {
  const [line] = await linesFor({ accessLogsFormat: "JSON_FORMAT" }, ["/page"], { referer: "/a" });
  const { request_time, elapsed_time, ...fields } = JSON.parse(line);
  assert.ok(Date.parse(request_time) > 0 && elapsed_time >= 0);
  assert.deepEqual(fields, {
    remote_addr: "192.0.2.1",
    request_method: "GET",
    request: "GET /page HTTP/1.1",
    server_protocol: "HTTP/1.1",
    host: "example.com",
    status: 200,
    body_bytes_sent: 4,
    http_referrer: "/a",
    http_user_agent: "",
  });
});

Deno.test("errors are logged too; static files only with enableStaticLogs", async () => {
  using dir = tempDir({ "a.txt": "a" });
  const statuses = async (options) => {
    const paths = ["/static/a.txt", "/none", "/%zz"];
    const lines = await linesFor({ staticDir: { "/static": dir.path }, ...options }, paths);
    return lines.map((line) => line.split(" ")[8]);
  };
  assert.deepEqual(await statuses({}), ["404", "400"]);
  assert.deepEqual(await statuses({ enableStaticLogs: true }), ["200", "404", "400"]);
  assert.deepEqual(await statuses({ accessLogs: false }), []);
});

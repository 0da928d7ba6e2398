import assert from "node:assert/strict";
import { mkdirSync, writeFileSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { tempDir } from "../_tools/testing.ts";
import { createApp } from "./mod.ts";
import { answer } from "./testdata/client.ts";

/** Runs statements, which have `createApp` and `ask`, in a new process, and gives its output. */
async function runIn(cwd, statements, setUp = "") {
  const here = (path) => new URL(path, import.meta.url);
  const code = `${setUp}
    const { createApp } = await import("${here("mod.ts")}");
    const { answer: ask } = await import("${here("testdata/client.ts")}");
    ${statements}`;
  const args = ["eval", "--quiet", "--config", fileURLToPath(here("../deno.json")), code];
  const { stdout, stderr } = await new Deno.Command(Deno.execPath(), { args, cwd }).output();
  return new TextDecoder().decode(stdout) + new TextDecoder().decode(stderr);
}

Deno.test("in a sandbox that refuses to look for files, an app starts with one warning", async () => {
  using dir = tempDir({ "conf/app.conf": "httpport = 1" });
  const sandbox = `Deno.statSync = () => {
    throw Object.assign(new Error("operation not permitted"), { code: "EPERM" });
  };`;
  for (const runMode of ["prod", "dev"]) {
    const start = `console.log((await createApp({ runMode: "${runMode}" })).settings.httpPort)`;
    assert.match(
      await runIn(dir.path, start, sandbox),
      /^8080\nCan't look for conf\/app.conf: operation not permitted[^\n]*\n$/,
    );
  }
});

Deno.test("the default static folder is found if it appears later, and after a chdir", async () => {
  using dir = tempDir({ "elsewhere/static/a.txt": "wrong", "later/a.txt": "right" });
  const output = await runIn(
    dir.path,
    `const app = await createApp();
    Deno.renameSync("later", "static");
    Deno.chdir("elsewhere");
    console.log(await ask(app, "/static/a.txt"));`,
  );
  assert.equal(output, "200 right\n");
});

Deno.test("an app with no views says where it looked for one", async () => {
  const app = await createApp({ logger: { ...console, error() {} } });
  app.onError((error, ctx) => ctx.text(`${error.name} ${error.code} ${error.message}`));
  app.get("/", (ctx) => ctx.render("a.tpl", {}, { viewPath: ctx.query("in") }));
  assert.match(await answer(app, "/"), /TemplateError not_found .* at ".*\/views\/a.tpl"$/);
  assert.match(await answer(app, "/?in=mail"), /TemplateError unknown_view_path .*"mail"/);
});

Deno.test("a view path serves the next request even if nobody waited for it", async () => {
  using dir = tempDir();
  mkdirSync(dir.join("mail"));
  writeFileSync(dir.join("mail", "a.tpl"), "mail");
  const app = await createApp();
  app.get("/", (ctx) => ctx.render("a.tpl", {}, { viewPath: dir.join("mail") }));
  app.addViewPath(dir.join("mail"));
  assert.equal(await answer(app, "/"), "200 mail");
  assert.ok(app.fetch(new Request("http://localhost/")) instanceof Response);
});

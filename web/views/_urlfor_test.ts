import assert from "node:assert/strict";
import { recordingLogger } from "../../_tools/testing.ts";
import { Controller, createApp } from "../mod.ts";

class NoteController extends Controller {
  show() {
    this.tplName = "page.tpl";
  }
}

const text = async (app, path) =>
  await (await app.fetch(new Request(`http://localhost${path}`))).text();

for (const runMode of ["prod", "dev"]) {
  Deno.test(`a link that can't be built is empty, with one warning for its place (${runMode})`, async () => {
    const logger = recordingLogger();
    const viewsPath = {
      "page.tpl": '[{{urlfor "NoteController.Show" ":id" ""}}]{{template "menu.tpl"}}',
      "other.tpl": '{{template "menu.tpl"}}',
      "menu.tpl": '[{{urlfor "Gone.Get"}}]\n[{{urlfor "NoteController.Show"}}][{{urlfor .none 1}}]',
    };
    const app = await createApp({ viewsPath, runMode, logger });
    app.route("/notes/:id", NoteController, { get: "show" });
    for (let round = 0; round < 2; round++) {
      assert.equal(await text(app, "/notes/1"), "[/notes/][]\n[][]");
      assert.equal(await app.render("other.tpl"), "[]\n[][]");
    }
    assert.deepEqual(logger.lines.map((line) => line.split(": urlfor")[0]), [
      "warn: menu.tpl:1:4",
      "warn: menu.tpl:2:4",
      "warn: menu.tpl:2:38",
    ]);
    assert.match(logger.lines[0], /"Gone\.Get".*no route has that name/);
    assert.throws(() => app.urlFor("Gone.Get"), { code: "unknown_endpoint" });
  });
}

Deno.test("urlfor knows the request's controller and mount, but not after the request", async () => {
  const viewsPath = { "page.tpl": '{{urlfor ".Show" ":id" 2}}' };
  const inner = await createApp({ viewsPath, logger: recordingLogger() });
  inner.route("/notes/:id", NoteController, { get: "show" });
  const outer = await createApp();
  outer.mount("/app", inner);
  assert.equal(await text(outer, "/app/notes/1"), "/app/notes/2");
  assert.equal(await inner.render("page.tpl"), "");
});

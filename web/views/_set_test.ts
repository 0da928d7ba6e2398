import assert from "node:assert/strict";
import * as fc from "fast-check";
import { recordingLogger } from "../../_tools/testing.ts";
import { viewsApp } from "../../_tools/views.ts";

for (const runMode of ["prod", "dev"]) {
  const open = async (viewsPath: Record<string, string>) =>
    (await viewsApp({ viewsPath, runMode, logger: recordingLogger() })).render;

  Deno.test(`a called file is found under the root, then beside its caller (${runMode})`, async () => {
    const render = await open({
      "header.html": "root header;",
      "admin/header.html": "admin header;",
      "admin/row.html": "admin row {{.N}};",
      "shop/row.html": "shop row;",
      "shop/list.html": '{{template "row.html"}}',
      "admin/page.tpl": '{{template "header.html"}}{{template "row.html" .}}' +
        '{{template "../shop/list.html"}}{{template "/admin/header.html"}}',
    });
    const expected = "root header;admin row 1;shop row;admin header;";
    assert.equal(await render("admin/page.tpl", { N: 1 }), expected);
  });

  Deno.test(`a missing file's error lists the paths tried (${runMode})`, async () => {
    const views = open({ "a/page.tpl": '{{template "gone.html"}}' });
    await assert.rejects(views.then((render) => render("a/page.tpl")), {
      code: "not_found",
      message: /"views\/gone\.html" or "views\/a\/gone\.html"/,
    });
    const escaping = open({ "a/page.tpl": '{{template "../../x.tpl"}}' });
    await assert.rejects(escaping.then((render) => render("a/page.tpl")), /outside the view path/);
  });

  Deno.test(`pages fill a layout's blocks, through several levels (${runMode})`, async () => {
    const render = await open({
      "base.tpl":
        '{{block "css" .}}{{end}}|{{block "content" .}}base{{end}}|{{block "js" .}}js{{end}}',
      "blog/add.tpl": '{{ template "base.tpl" . }}{{ define "content" }}<h2>{{ .T }}</h2>{{ end }}',
      "mid.tpl":
        '{{template "base.tpl" .}}{{define "content"}}mid{{end}}{{define "css"}}css{{end}}',
      "leaf.tpl": '{{template "mid.tpl" .}}{{define "content"}}leaf{{end}}',
    });
    assert.equal(await render("blog/add.tpl", { T: "Add" }), "|<h2>Add</h2>|js");
    assert.equal(await render("leaf.tpl"), "css|leaf|js");
    assert.equal(await render("mid.tpl"), "css|mid|js");
    assert.equal(await render("base.tpl"), "|base|js");
  });

  Deno.test(`one page's definitions never reach another, in any order (${runMode})`, async () => {
    const views = {
      "layout.tpl": '{{block "title" .}}none{{end}}:{{.LayoutContent}}',
      "a.tpl": '{{define "title"}}A{{end}}a',
      "b.tpl": '{{define "title"}}{{template "part.tpl"}}{{end}}',
      "c.tpl": "c",
      "d.tpl": '{{template "layout.tpl"}}{{define "title"}}D{{end}}',
      "e.tpl": '{{template "layout.tpl"}}',
      "part.tpl": "B",
    };
    const cases = [
      ["a.tpl", "layout.tpl", "A:a"],
      ["b.tpl", "layout.tpl", "B:"],
      ["c.tpl", "layout.tpl", "none:c"],
      ["d.tpl", "", "D:"],
      ["e.tpl", "", "none:"],
      ["layout.tpl", "", "none:"],
    ];
    const orders = fc.array(fc.constantFrom(...cases), { minLength: 6 });
    const property = fc.asyncProperty(orders, async (order) => {
      const render = await open(views);
      for (const [name, layout, expected] of order) {
        assert.equal(await render(name, {}, { layout }), expected);
      }
    });
    await fc.assert(property, { seed: 1, numRuns: 20 });
  });

  Deno.test(`a file of definitions lends them to its siblings (${runMode})`, async () => {
    const render = await open({
      "header.tpl":
        '<!-- The top of each page -->\n{{define "header"}}H{{template "nav"}}{{end}}\n',
      "nav.tpl": '{{define "nav"}}N{{end}}{{define "title"}}lent{{end}}',
      "blocks/block.tpl": '{{define "block"}}B{{end}}',
      "index.tpl": '{{template "block"}}{{template "header"}}{{template "blocks/block.tpl"}}' +
        '{{block "title" .}}own{{end}}',
    });
    assert.equal(await render("index.tpl"), "BHNown");
  });

  Deno.test(`a file named after its definition lends it despite stray text (${runMode})`, async () => {
    const render = await open({
      "header.tpl": '<!DOCTYPE html>{{define "header"}}H{{end}}</html>',
      "index.tpl": '{{template "header"}}i',
      "layout.tpl": '{{template "header"}}{{.LayoutContent}}',
    });
    assert.equal(await render("index.tpl", {}, { layout: "layout.tpl" }), "HHi");
  });

  Deno.test(`a page lends nothing, nor do two files with one name (${runMode})`, async () => {
    const render = await open({
      "a.tpl": '{{define "private"}}A{{end}}a',
      "b.tpl": '{{template "private"}}',
      "one.tpl": '{{define "content"}}1{{end}}',
      "two.tpl": '{{define "content"}}2{{end}}',
      "none.tpl": "",
      "layout.tpl": '{{template "content"}}',
    });
    const options = { layout: "layout.tpl" };
    await assert.rejects(render("b.tpl"), { code: "not_found" });
    assert.equal(await render("two.tpl", {}, options), "2");
    await assert.rejects(render("none.tpl", {}, options), /"one.tpl" or "two.tpl", call that file/);
  });

  Deno.test(`a page of only definitions fills no other page's layout (${runMode})`, async () => {
    const render = await open({
      "layout.tpl": '{{template "header"}}{{template "foot"}}[{{template "content"}}]',
      "T.header.tpl": '{{define "header"}}H{{end}}',
      "_shared.tpl": '{{define "foot"}}F{{end}}',
      "a.tpl": '{{define "content"}}A{{end}}{{define "header"}}h{{end}}',
      "b.tpl": "b",
      "c.tpl": '{{template "layout.tpl"}}',
      "sub/d.tpl": '{{define "content"}}D{{end}}',
    });
    const options = { layout: "layout.tpl" };
    for (let round = 0; round < 2; round++) {
      await assert.rejects(render("b.tpl", {}, options), { code: "not_found" });
      await assert.rejects(render("c.tpl"), { code: "not_found" });
      await assert.rejects(render("layout.tpl"), { code: "not_found" });
      assert.equal(await render("a.tpl", {}, options), "hF[A]");
      assert.equal(await render("sub/d.tpl", {}, options), "HF[D]");
    }
  });

  Deno.test(`a file of any name lends to pages, and to a layout that calls it (${runMode})`, async () => {
    const render = await open({
      "common.tpl": '{{define "pager"}}P{{end}}',
      "list.tpl": '{{template "pager"}}',
      "plain.tpl": "text",
      "asks.tpl": '{{template "pager"}}{{.LayoutContent}}',
      "calls.tpl": '{{template "common.tpl"}}{{template "pager"}}{{.LayoutContent}}',
    });
    assert.equal(await render("list.tpl"), "P");
    assert.equal(await render("plain.tpl", {}, { layout: "calls.tpl" }), "Ptext");
    await assert.rejects(render("plain.tpl", {}, { layout: "asks.tpl" }), /"common.tpl", call/);
  });

  Deno.test(`files may call themselves and each other (${runMode})`, async () => {
    const render = await open({
      "tree.tpl": '({{range .Kids}}{{template "kid.tpl" .}}{{end}})',
      "kid.tpl": '{{.Name}}{{template "tree.tpl" .}}',
      "wrapped.html": '{{define "wrapped.html"}}body{{end}}',
    });
    const data = { Kids: [{ Name: "a", Kids: [{ Name: "b" }] }] };
    assert.equal(await render("tree.tpl", data), "(a(b()))");
    assert.equal(await render("wrapped.html"), "body");
  });
}

import assert from "node:assert/strict";
import { safeHtml, TemplateError, Templates } from "./mod.ts";
import { failure, render } from "./testdata/helpers.ts";

Deno.test("a later definition replaces an earlier one, even after a render", () => {
  const templates = new Templates().parse("layout", `<p>{{block "body" .}}default{{end}}</p>`);
  assert.equal(templates.render("layout"), "<p>default</p>");
  templates.parse("page", `{{define "body"}}{{.}}{{end}}`);
  assert.equal(templates.render("layout", "<x>"), "<p>&lt;x&gt;</p>");
});

Deno.test("a blank definition replaces nothing", () => {
  const templates = new Templates().parse("a", "kept");
  templates.parse("b", `{{define "a"}} {{/* nothing */}}\n{{end}}`);
  assert.equal(templates.render("a"), "kept");
});

Deno.test("a source with a syntax error leaves the set as it was", () => {
  const templates = new Templates().parse("a", "kept");
  assert.throws(() => templates.parse("b", `{{define "a"}}new{{end}}{{if}}`), { code: "syntax" });
  assert.deepEqual(templates.names(), ["a"]);
  assert.equal(templates.render("a"), "kept");
});

Deno.test("sets that add the same layout keep their definitions apart", () => {
  const layout = new Templates({ funcs: { site: () => "S" } })
    .parse("layout", `{{site}}:{{block "body" .}}none{{end}}`);
  const page = (body: string) =>
    new Templates().add(layout).parse("page", `{{define "body"}}${body}{{end}}`);
  const pages = [page("one"), page("two"), layout];
  assert.deepEqual(pages.map((set) => set.render("layout")), ["S:one", "S:two", "S:none"]);
});

Deno.test("a set lists what it defines and what it calls", () => {
  const templates = new Templates()
    .parse("page", `{{template "head"}}{{if .}}{{block "b" .}}{{template "foot"}}{{end}}{{end}}`);
  assert.deepEqual(templates.names().sort(), ["b", "page"]);
  assert.deepEqual(templates.references().sort(), ["b", "foot", "head"]);
  assert.deepEqual([templates.has("b"), templates.has("head")], [true, false]);
});

Deno.test("resolve maps a call by the file that it is written in, once", () => {
  const asked: string[][] = [];
  const resolve = (name: string, from: string) => {
    asked.push([name, from]);
    return from.replace(/[^/]*$/, name);
  };
  const templates = new Templates({ resolve })
    .parse("admin/page", `{{template "head"}}`).parse("admin/head", "A").parse("head", "root");
  assert.equal(templates.render("admin/page") + templates.render("admin/page"), "AA");
  assert.deepEqual(asked, [["head", "admin/page"]]);
});

Deno.test("compile finds escaping mistakes and missing templates without data", () => {
  const templates = new Templates().parse("open", `<a href="`).parse("call", `\n {{template "x"}}`);
  assert.throws(() => templates.compile("open"), { code: "escape", line: 1, column: 10 });
  assert.throws(() => templates.compile("call"), { code: "not_found", line: 2, column: 2 });
  assert.throws(() => templates.render("absent"), { code: "not_found", message: /"absent"/ });
});

Deno.test("custom delimiters leave the usual ones as text", () => {
  const source = `{{ng}} <<<- .a ->>> <<</* no */>>><<<if .a>>>!<<<end>>>`;
  assert.equal(render(source, { a: 1 }, { delimiters: ["<<<", ">>>"] }), "{{ng}}1!");
  assert.equal(render("[[index . 0]]|[[1]]", ["x"], { delimiters: ["[[", "]]"] }), "x|1");
  assert.equal(render("%.% %len .%", "ab", { delimiters: ["%", "%"] }), "ab 2");
});

Deno.test("a byte-order mark is dropped, and Windows line ends are read like others", () => {
  const source = "\ufeff<textarea\r\n>{{if\r\n. -}}\r\n{{.}}{{end}}</textarea\r\n><b>";
  assert.equal(render(source, "x"), "<textarea\r\n>x</textarea\r\n><b>");
});

Deno.test("functions get plain values, the piped one last, and may replace a built-in", () => {
  let seen: unknown[] = [];
  const funcs = {
    keep: (...args: unknown[]) => void (seen = args),
    len: () => safeHtml("<b>"),
  };
  assert.equal(
    render(`{{.n | keep 2.0 "a" nil .no 9007199254740993}}{{len}}`, { n: 1 }, { funcs }),
    "<b>",
  );
  assert.deepEqual(seen, [2, "a", null, undefined, 9007199254740993n, 1]);
});

Deno.test("a function may render another template in the middle of a pipeline", () => {
  const templates: Templates = new Templates({
    funcs: { again: (n: number) => n > 0 ? templates.render("t", n - 1) : "" },
  });
  assert.equal(templates.parse("t", `{{. | print (. | again) "-"}}`).render("t", 2), "-0-1-2");
});

Deno.test("unusable options are refused", () => {
  for (
    const options of [{ funcs: { "a-b": () => 1 } }, { funcs: { a: 1 } }, { delimiters: "<>" }]
  ) {
    assert.throws(() => new Templates(options as never), { code: "invalid_argument" });
  }
  assert.throws(() => new Templates().parse("a", undefined as never), TemplateError);
  assert.equal(failure("{{toString}}").code, "syntax");
});

Deno.test("with escape: false, nothing is escaped or read as HTML", () => {
  const source = `<!-- c --><a href="{{.a}} {{.none}} {{.nil}} {{.a | html | print}} {{.list}}`;
  assert.equal(
    render(source, { a: "<&>", nil: null, list: [1, null] }, { escape: false }),
    `<!-- c --><a href="<&> <no value> <no value> &lt;&amp;&gt; [1 <nil>]`,
  );
  assert.throws(() => new Templates({ escape: "no" as never }), { code: "invalid_argument" });
});

Deno.test("a format prints alike however it was last used, and rounds ties to even", () => {
  const source = `{{printf "%d" 1}} {{printf "%d"}} {{printf "%d" 1 2}} {{printf "%d" 3}} ` +
    `{{printf "%*d" 2 1}} {{printf "%*d" 3 1}} {{printf "%.2f %.2f %.0f" 0.125 1.005 2.5}}`;
  assert.equal(render(source), "1 %!d(MISSING) 1%!(EXTRA int=2) 3  1   1 0.12 1.00 2");
});

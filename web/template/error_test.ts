import assert from "node:assert/strict";
import { fileURLToPath } from "node:url";
import { run } from "../../_tools/programs.ts";
import { Templates } from "./mod.ts";
import { failure, render } from "./testdata/helpers.ts";

Deno.test("an error gives file, line and column, and shows the line", () => {
  const error = failure("<p>\r\n\t😀 {{nope .x}}</p>\r\nnext");
  assert.deepEqual([error.name, error.file, error.line, error.column], [
    "TemplateError",
    "page.tpl",
    2,
    6,
  ]);
  assert.equal(
    error.message,
    `page.tpl:2:6: function "nope" is not defined\n  2 | \t😀 {{nope .x}}</p>\n    | \t    ^`,
  );
});

Deno.test("each kind of mistake has its code and its place", () => {
  const cases = [
    ["ab {{.x", "syntax", 4, /unclosed action/],
    ["ab {{if .}}", "syntax", 4, /has no end/],
    ["{{/* ", "syntax", 3, /never closed/],
    ["{{$a}}", "syntax", 3, /undefined variable \$a/],
    ['{{"\\z"}}', "syntax", 3, /not a valid escape/],
    [`{{define "a"}}1{{end}}{{define "a"}}2{{end}}`, "syntax", 23, /defined twice/],
    [`a{{if .}}<a href="{{end}}`, "escape", 2, /different contexts: a URL .*, and text/],
    [`<a b"c>`, "escape", 5, /attribute's name/],
    [`<script>{{if .}}a{{end}} /x/</script>`, "escape", 26, /division or a regular expression/],
    [`{{. | html | print}}`, "escape", 7, /must be last/],
    ["{{print (index .list 5)}}", "render", 10, /out of range: 5/],
    ["{{if .list.length}}{{end}}", "render", 6, /use len/],
    ["{{range .text}}{{end}}", "render", 9, /range over a string/],
    ["{{len 1 2}}", "render", 3, /wants 1, got 2/],
  ] as const;
  for (const [source, code, column, message] of cases) {
    const error = failure(source, { list: [], text: "hunter2" });
    assert.deepEqual([source, error.code, error.column], [source, code, column]);
    assert.match(error.message, message);
    assert.doesNotMatch(error.message, /hunter2/);
  }
});

Deno.test("an error in a called template points into its file", () => {
  const templates = new Templates().parse("a", `{{template "b" 1}}`).parse("b", "\n\n{{.x}}");
  assert.throws(() => templates.render("a"), { file: "b", line: 3, column: 3 });
});

Deno.test("only the part of a long line around the place is shown", () => {
  const error = failure(`${"a".repeat(5000)}{{end}}${"b".repeat(5000)}`);
  assert.equal(error.column, 5003);
  assert.ok(error.message.length < 400);
});

Deno.test("what a function, method, getter or iterator throws is the cause", () => {
  const cause = new Error("boom");
  const fail = () => {
    throw cause;
  };
  const data = Object.defineProperty({ fail, items: { [Symbol.iterator]: fail } }, "lazy", {
    get: fail,
  });
  for (const source of ["{{fail}}", "{{.fail}}", "{{.lazy}}", "{{range .items}}{{end}}"]) {
    const error = failure(source, data, { funcs: { fail } });
    assert.deepEqual([error.code, error.cause, error.line], ["function_failed", cause, 1]);
  }
});

Deno.test("runaway recursion and nesting end in a TemplateError", () => {
  const cycle: Record<string, unknown> = {};
  cycle.self = [cycle];
  const deepBody = `${"{{if 1}}".repeat(250)}{{template "page.tpl"}}${"{{end}}".repeat(250)}`;
  const chain = Array.from(
    { length: 5000 },
    (_, i) => `{{define "${i}"}}{{template "${i + 1}"}}{{end}}`,
  );
  for (
    const source of [
      `{{template "page.tpl"}}`,
      deepBody,
      `${chain.join("")}{{template "0"}}`,
      "{{if 1}}".repeat(50_000),
      `{{${"(".repeat(50_000)}`,
      '{{define "t"}}`${ {{template "t"}}{{end}}<script>{{template "t"}}',
      "{{.}}",
      "<script>{{.}}</script>",
    ]
  ) assert.equal(failure(source, cycle).code, "too_deep", source.slice(0, 60));
});

Deno.test("recursion through a function ends in a TemplateError", () => {
  const templates: Templates = new Templates({ funcs: { again: () => templates.render("t") } });
  assert.throws(() => templates.parse("t", "{{again}}").render("t"), { code: "too_deep" });
});

Deno.test("a range over an enormous integer is refused, unless it breaks", () => {
  assert.match(failure("{{range .}}{{end}}", 1e15).message, /stops at/);
  assert.equal(render("{{range .}}{{if eq . 2}}{{break}}{{end}}{{.}}{{end}}", 1e15), "01");
});

Deno.test("a process's first error can be made on a full stack", async () => {
  const script = fileURLToPath(new URL("testdata/overflow.ts", import.meta.url));
  assert.equal((await run(Deno.execPath(), ["run", "--no-check", script])).trim(), "too_deep");
});

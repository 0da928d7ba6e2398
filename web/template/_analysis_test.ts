// Escaping that Go 1.19 lacks or gets wrong, which the comparison with it can't cover.
import assert from "node:assert/strict";
import { runInNewContext } from "node:vm";
import * as fc from "fast-check";
import { safeUrl } from "./mod.ts";
import { failure, render } from "./testdata/helpers.ts";

/** The value of a script after it is rendered and run. */
function run(script: string, data?: unknown): unknown {
  const code = render(`<script>${script}</script>`, data).slice(
    "<script>".length,
    -"</script>".length,
  );
  assert.doesNotMatch(code, /<\/?script|<!--/i);
  return runInNewContext(code);
}

Deno.test("actions in template literals are escaped, at any nesting", () => {
  assert.equal(
    render("<script>`a{{.}} ${ f({b: {{.}} }, `{{.}}`) } {{.}}`</script>", "${`}"),
    '<script>`a\\u0024\\u007b\\u0060\\u007d ${ f({b: "${`}" }, `\\u0024\\u007b\\u0060\\u007d`) } ' +
      "\\u0024\\u007b\\u0060\\u007d`</script>",
  );
  assert.equal(failure("<script>{{if .}}`${ {{end}}1</script>").code, "escape");
});

Deno.test("any text comes out of any place in a script as it went in", () => {
  const piece = fc.oneof(
    fc.constantFrom("${", "`", "</script>", "<!--", "\\", "'", '"', "\u2028"),
    fc.string(),
  );
  const places = [
    "{{.}}",
    "'{{.}}'",
    '"{{.}}"',
    "`{{.}}`",
    "`${ {a: `{{.}}`}.a }`",
    "`${'}'.slice(1)}{{.}}`",
  ];
  fc.assert(
    fc.property(fc.array(piece), fc.constantFrom(...places), (pieces, place) => {
      const text = pieces.join("");
      assert.equal(run(`(${place})`, text), text);
      assert.equal(run("/^{{.}}$/.test({{.}})", text), true);
    }),
    { seed: 1, numRuns: 150 },
  );
});

Deno.test("markup inside a script's literals can't end or extend the script", () => {
  assert.equal(
    render(`<script>a = "<!--<script></SCRIPT>", b = {{.}}</script>{{.}}`, "<"),
    `<script>a = "\\x3C!--\\x3Cscript>\\x3C/SCRIPT>", b = "\\u003c"</script>&lt;`,
  );
  assert.equal(run("`</script>` + '\\</script>'"), "</script></script>");
  assert.equal(run("/</script>/.test({{.}})", "</script>"), true);
  const json = render(`<script type="application/ld+json">["</script>", {{.}}]</script>`, 1);
  assert.deepEqual(JSON.parse(json.slice(json.indexOf("["), -"</script>".length)), [
    "</script>",
    1,
  ]);
});

Deno.test("a value can't finish markup that a script's literal begins", () => {
  const cases = [["<", "!--"], ["<!", "--"], ["<", "SCRIPT "], ["</", "script"], ["</scr", "ipt"]];
  for (const [open, value] of cases) {
    assert.equal(run(`"${open}{{.}}>"`, value), `${open}${value}>`);
    assert.equal(run(`\`${open}{{if 1}}{{.}}{{end}}>\``, value), `${open}${value}>`);
  }
  assert.equal(run("/<{{.}}>/.test('<' + {{.}} + '>')", "script"), true);
  assert.equal(render(`<script>"</{{.}}>"</script>`, "span"), `<script>"</span>"</script>`);
});

Deno.test("HTML-like comments and hashbangs in scripts are comments", () => {
  assert.equal(run("#! it's {{.}}\n<!-- it's {{.}}\n1\n --> it's {{.}}\n{{.}}", "x"), "x");
  assert.equal(run("let i = 3, n = 0; while (i-->0) n += {{.}}; n", 2), 6);
});

Deno.test("a script with an empty type is a script", () => {
  assert.equal(render(`<script type="">{{.}}</script>`, "f()"), `<script type="">"f()"</script>`);
});

Deno.test("an empty unquoted value can't swallow the next attribute", () => {
  assert.equal(render("<a title={{.}} id=x>", ""), "<a title=ZgotmplZ id=x>");
  assert.equal(render("<a href={{.no}} id=x>", {}), "<a href=ZgotmplZ id=x>");
});

Deno.test("< and > are refused in CSS values", () => {
  for (const value of ["a<b", "a>b", "\\3c"]) {
    assert.equal(
      render("<style>p{color:{{.}}}</style>", value),
      "<style>p{color:ZgotmplZ}</style>",
    );
  }
});

Deno.test("every CSS url() and @import has its scheme filtered, whatever came before", () => {
  const earlier = `<style>a{background:url(/img/{{"a"}})}`;
  const last = (css: string, value: string) =>
    render(`${earlier}${css}</style>`, value).slice("<style>a{background:url(/img/a)}".length, -8);
  for (const css of ["url(@)", "URL( ' @')", `@import "@"`, `url({{if 0}}/b/{{end}}@)`]) {
    const source = css.replace(/@(?!i)/, "{{.}}");
    assert.match(last(source, "javascript:x"), /#ZgotmplZ/, css);
    assert.match(last(source, "b.png"), /b\.png/, css);
  }
  assert.equal(last("url(/at/{{.}})", "12:30"), "url(/at/12:30)");
  assert.equal(last(`url(b.png) "{{.}}"`, "a:z"), `url(b.png) "a\\3az"`);
});

Deno.test("the URL of a meta refresh is filtered", () => {
  const cases = [
    [`<meta http-equiv="refresh" content="0; url=@">`, "javascript:x"],
    [`<META HTTP-EQUIV=Refresh CONTENT="0;URL='@'">`, "data:text/html,x"],
    [`<meta http-equiv="refresh" content="0, @">`, "url = javascript:x"],
    [`<meta http-equiv="refresh" content="@">`, "0;javascript:x"],
    [`<meta http-equiv="{{"refresh"}}" content="@">`, "0 javascript:x"],
    [`<meta {{if 1}}http-equiv="refresh"{{else}}name="a"{{end}} content="@">`, "0;javascript:x"],
    [`<meta content="{{5}}; url=@" http-equiv="refresh">`, "javascript:x"],
    [`<meta content="@" http-equiv="refresh">`, "0; url=javascript:x"],
    [`<meta http-equiv="refresh" content="{{0}}@">`, ";javascript:x"],
    [`<meta http-equiv="refresh" content="0;url \t= @">`, "javascript:x"],
    [`<meta http-equiv="refresh" content="0; url=/a; url=@">`, "javascript:x"],
    [`<meta content="soon; url=@">`, "javascript:x"],
  ];
  for (const [tag, value] of cases) {
    assert.match(render(tag.replace("@", "{{.}}"), value), /#ZgotmplZ'?"/, tag);
  }
});

Deno.test("safe refreshes and other meta tags keep their content", () => {
  const refresh = `<meta http-equiv="refresh" content="0; url=@">`;
  const cases = [
    [refresh, "https://a.example/?b=c:d"],
    [refresh, safeUrl("app:open")],
    [refresh.replace("@", "/at/@"), "12:30"],
    [`<meta http-equiv="refresh" content="@">`, "note: no delay"],
    [`<meta name="description" content="@">`, "5 tips: the best"],
    [`<meta content="a; @" name="keywords">`, "note: this"],
  ] as const;
  for (const [tag, value] of cases) {
    assert.equal(render(tag.replace("@", "{{.}}"), value), tag.replace("@", String(value)));
  }
});

Deno.test("a template that changes the context does so at every call", () => {
  const link = `{{template "open"}}{{.}}">`;
  assert.equal(
    render(`{{define "open"}}<a href="{{end}}${link}${link}`, "javascript:x"),
    `<a href="#ZgotmplZ">`.repeat(2),
  );
});

Deno.test("a recursive template is escaped for the context that it is called in", () => {
  const list = `{{define "l"}}{{.v}}{{with .next}},{{template "l" .}}{{end}}{{end}}`;
  assert.equal(
    render(`${list}<script>[{{template "l" .}}]</script>{{template "l" .}}`, {
      v: "<",
      next: { v: "b" },
    }),
    `<script>["\\u003c","b"]</script>&lt;,b`,
  );
  const path = `{{define "p"}}{{with .up}}{{template "p" .}}{{end}}/{{.v}}{{end}}`;
  assert.equal(
    render(`${path}<a href="{{template "p" .}}">`, { v: "b c", up: { v: "a" } }),
    `<a href="/a/b%20c">`,
  );
  const unsettled = `{{define "t"}}{{if .}}{{template "t"}}{{end}}"{{end}}<script>{{template "t"}}`;
  assert.equal(failure(unsettled).code, "escape");
});

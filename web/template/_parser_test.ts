import assert from "node:assert/strict";
import * as fc from "fast-check";
import { safeHtml, TemplateError } from "./mod.ts";
import { failure, render } from "./testdata/helpers.ts";

Deno.test("else with moves dot to the first value that is true", () => {
  const source = "{{with .a}}a{{.}}{{else with $b := .b}}b{{.}}{{$b}}{{else}}{{.c}}{{end}}";
  assert.deepEqual([{ a: 1, b: 2 }, { b: 2 }, { c: 3 }].map((data) => render(source, data)), [
    "a1",
    "b22",
    "3",
  ]);
  assert.equal(failure("{{if 1}}{{else with 1}}{{end}}").code, "syntax");
});

Deno.test("range counts up to an integer", () => {
  const source = "{{range $i := .}}{{$i}}{{.}} {{else}}none{{end}}";
  assert.deepEqual([2, 1n, 0, -1].map((n) => render(source, n)), ["00 11 ", "00 ", "none", "none"]);
  assert.equal(failure("{{range $i, $j := 2}}{{end}}").code, "render");
  assert.equal(failure("{{range 2.5}}{{end}}").code, "render");
});

Deno.test("range can assign to variables that outlive it", () => {
  assert.equal(
    render("{{$k := 0}}{{$v := 0}}{{range $k, $v = .}}{{end}}{{$k}}{{$v}}", ["a", "b"]),
    "1b",
  );
});

Deno.test("break and continue drop the rest of their round only", () => {
  const source =
    "{{range 5}}[{{if eq . 1}}{{continue}}{{end}}{{.}}{{if eq . 3}}{{break}}{{end}}]{{end}}.";
  assert.equal(render(source), "[0][[2][3.");
});

Deno.test("numbers keep the type that they are written in", () => {
  assert.equal(
    render(`{{1e6}} {{1000000}} {{0x1p-2}} {{017}} {{0b11}} {{'\\n'}} {{-2i}} {{printf "%d" 2.0}}`),
    "1e&#43;06 1000000 0.25 15 3 10 (0-2i) %!d(float64=2)",
  );
});

Deno.test("templates recurse hundreds deep", () => {
  let tree = { kids: [] as unknown[] };
  for (let i = 0; i < 700; i++) tree = { kids: [tree] };
  assert.equal(render(`.{{range .kids}}{{template "page.tpl" .}}{{end}}`, tree).length, 701);
});

Deno.test("long chains need no deep stack", () => {
  const arms = Array.from({ length: 10_000 }, (_, i) => `{{else if eq . ${i}}}${i}`).join("");
  assert.equal(render(`{{if false}}${arms}{{end}}`, 9999), "9999");
  assert.equal(render(`{{1${" | print".repeat(20_000)}}}`), "1");
  assert.equal(render(`{{${".a".repeat(20_000)}}}`, {}), "");
});

Deno.test("nested ranges that change the context do not take exponential time", () => {
  const source = `<script>${"{{range .}}a,".repeat(60)}${"b{{end}}".repeat(60)};</script>`;
  assert.equal(render(source, []), "<script>;</script>");
});

Deno.test("any source either renders or gives a TemplateError with a place", () => {
  const piece = fc.oneof(
    fc.constantFrom(
      "{{",
      "}}",
      "{{end}}",
      "{{if ",
      "{{range ",
      "{{.}}",
      "(",
      ")",
      "|",
      "$",
      ".a",
      '"',
      "`",
    ),
    fc.constantFrom("<a ", "href=", ">", "<script>", "</script>", "<style>", "/*", "\\", "${", " "),
    fc.string({ unit: "binary", maxLength: 2 }),
  );
  fc.assert(
    fc.property(fc.array(piece, { maxLength: 12 }), fc.jsonValue(), (pieces, data) => {
      try {
        return typeof render(pieces.join(""), data) === "string";
      } catch (error) {
        return error instanceof TemplateError && error.code !== "function_failed" &&
          error.line! >= 1;
      }
    }),
    { seed: 1, numRuns: 3000 },
  );
});

Deno.test("a quoted string reads back as it was", () => {
  fc.assert(
    fc.property(fc.string({ unit: "binary" }), (text) => {
      const funcs = { raw: safeHtml };
      const literal = render(`{{printf "%+q" . | raw}}`, text, { funcs });
      assert.equal(render(`{{raw ${literal}}}`, null, { funcs }), text);
    }),
    { seed: 1, numRuns: 300 },
  );
});

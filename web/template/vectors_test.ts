import assert from "node:assert/strict";
import { renderCase, type TemplateCase } from "../../_tools/template_cases.ts";

Deno.test("every recorded case gives Go's output, or fails where Go does", () => {
  const url = new URL("../../_tools/vectors/templates.json", import.meta.url);
  const cases: TemplateCase[] = JSON.parse(Deno.readTextFileSync(url));
  assert.ok(cases.length > 500);
  for (const recorded of cases) {
    const { output, error } = renderCase(recorded);
    assert.equal(output, recorded.output, `${JSON.stringify(recorded)} gave ${output ?? error}`);
  }
});

import assert from "node:assert/strict";
import { compare } from "../../_tools/compare_templates.ts";
import { goReference, renderCase, type TemplateCase } from "../../_tools/template_cases.ts";
import { GENERATORS, Random } from "../../_tools/template_generator.ts";
import { testWith } from "../../_tools/testing.ts";

function recordedCases(): TemplateCase[] {
  const url = new URL("../../_tools/vectors/templates.json", import.meta.url);
  return JSON.parse(Deno.readTextFileSync(url));
}

Deno.test("every recorded case gives Go's output, or fails where Go does", () => {
  const cases = recordedCases();
  assert.ok(cases.length > 500);
  for (const recorded of cases) {
    const { output, error } = renderCase(recorded);
    assert.equal(output, recorded.output, `${JSON.stringify(recorded)} gave ${output ?? error}`);
  }
});

testWith(["go"], "generated templates and values give Go's output, as HTML and as text", () => {
  using go = goReference();
  for (const [family, generate] of Object.entries(GENERATORS)) {
    const random = new Random(1);
    const cases = Array.from({ length: 3000 }, () => generate(random));
    const asText = cases.slice(0, 1000).map((generated) => ({ ...generated, escape: false }));
    const { same, differences } = compare(go.render([...cases, ...asText]));
    assert.deepEqual(differences.slice(0, 3), []);
    assert.ok(same > 500, `only ${same} ${family} cases rendered`);
  }

  const asText = recordedCases().map((recorded) => ({ ...recorded, escape: false }));
  const { same, differences } = compare(go.render(asText));
  assert.deepEqual(differences, []);
  assert.ok(same > 450, `only ${same} recorded cases rendered as text`);
});

import assert from "node:assert/strict";
import { compare } from "../../_tools/compare_templates.ts";
import { goReference, renderCase, type TemplateCase } from "../../_tools/template_cases.ts";
import { GENERATORS, Random } from "../../_tools/template_generator.ts";
import { testWith } from "../../_tools/testing.ts";

Deno.test("every recorded case gives Go's output, or fails where Go does", () => {
  const url = new URL("../../_tools/vectors/templates.json", import.meta.url);
  const cases: TemplateCase[] = JSON.parse(Deno.readTextFileSync(url));
  assert.ok(cases.length > 500);
  for (const recorded of cases) {
    const { output, error } = renderCase(recorded);
    assert.equal(output, recorded.output, `${JSON.stringify(recorded)} gave ${output ?? error}`);
  }
});

testWith(["go"], "generated templates and values give Go's output", () => {
  using go = goReference();
  for (const [family, generate] of Object.entries(GENERATORS)) {
    const random = new Random(1);
    const cases = Array.from({ length: 3000 }, () => generate(random));
    const { same, differences } = compare(go.render(cases));
    assert.deepEqual(differences.slice(0, 3), []);
    assert.ok(same > 500, `only ${same} ${family} cases rendered`);
  }
});

// Compares our templates with Go's on generated cases, as HTML and as text, and prints the shortest
// that differ.
//
//   deno run -A _tools/compare_templates.ts [cases per family] [seed] [family]
import { goReference, type Outcome, renderCase, type TemplateCase } from "./template_cases.ts";
import { GENERATORS, Random } from "./template_generator.ts";

/** The documented differences that the generators can't steer around, and how to tell each. */
const KNOWN: Record<string, (go: TemplateCase, ours: Outcome) => boolean> = {
  "empty unquoted value": ({ template, output }, ours) =>
    /=\s*(?:[^\s"'>][^>]*)?\{\{/.test(template) && output !== undefined &&
    output.replaceAll("ZgotmplZ", "") === ours.output?.replaceAll("ZgotmplZ", ""),
  "< or > in a CSS value": ({ template, output = "" }, ours) =>
    template.includes("style") && /[<>]|&[lg]t;/.test(replacedPart(output, ours.output)),
  "end tag in a script's literal": (_, { error = "" }) =>
    /ends inside a (?:JavaScript string|regular expression) \(<script>\)/.test(error),
  "template called twice": ({ template, error = "" }) =>
    /range loop re-entry|could start a division/.test(error) &&
    /\{\{range.*\{\{block/s.test(template),
  "integer as a key": ({ error = "" }) => error.includes("has type int; should be string"),
  "slice by an index from the data": ({ error = "" }) =>
    error.includes("calling slice: cannot index slice/array with type interface {}"),
  "signed hexadecimal with an e": ({ template }) => /[+-]0x\w*e/i.test(template),
};

/** What Go printed where we printed `ZgotmplZ`, if the rest is the same. */
function replacedPart(go: string, ours = ""): string {
  const literals = ours.split("ZgotmplZ").map((text) => text.replace(/\W/g, "\\$&"));
  return new RegExp(`^${literals.join("(.*?)")}$`, "s").exec(go)?.slice(1).join("") ?? "";
}

export interface Comparison {
  /** Cases with the same output. */
  same: number;
  /** Cases that both refuse. */
  refused: number;
  /** How often each documented difference showed. */
  known: Record<string, number>;
  differences: { go: TemplateCase; ours: Outcome }[];
}

export function compare(rendered: TemplateCase[]): Comparison {
  const result: Comparison = { same: 0, refused: 0, known: {}, differences: [] };
  for (const go of rendered) {
    const ours = renderCase(go);
    if (ours.output === go.output) {
      result[ours.error ? "refused" : "same"]++;
      continue;
    }
    const reason = Object.keys(KNOWN).find((name) => KNOWN[name](go, ours));
    if (reason) result.known[reason] = (result.known[reason] ?? 0) + 1;
    else result.differences.push({ go, ours });
  }
  return result;
}

if (import.meta.main) {
  const [count = "20000", seed = "1", only] = Deno.args;
  using go = goReference();
  for (const [family, generate] of Object.entries(GENERATORS)) {
    if (only && family !== only) continue;
    const random = new Random(Number(seed));
    const cases = Array.from({ length: Number(count) }, () => generate(random));
    const asText = cases.map((generated) => ({ ...generated, escape: false }));
    const { differences, ...counts } = compare(go.render([...cases, ...asText]));
    console.log(family, JSON.stringify({ ...counts, different: differences.length }));
    const size = (go: TemplateCase): number => go.template.length + (go.output?.length ?? 0);
    for (const { go, ours } of differences.sort((a, b) => size(a.go) - size(b.go)).slice(0, 12)) {
      console.log(`  ${JSON.stringify(go.template)} with ${JSON.stringify(go.data).slice(0, 120)}`);
      if (go.escape === false) console.log("    with escape: false");
      console.log(`    Go:   ${JSON.stringify(go.output) ?? go.error}`);
      console.log(`    ours: ${JSON.stringify(ours.output) ?? ours.error?.split("\n")[0]}`);
      Deno.exitCode = 1;
    }
  }
}

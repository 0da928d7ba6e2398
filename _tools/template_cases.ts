// Template cases in the form that vectors/README.md describes, rendered by us and by Go.
import { execFileSync } from "node:child_process";
import { fileURLToPath } from "node:url";
import { SafeContent, type SafeKind, TemplateError, Templates } from "../web/template/mod.ts";
import { tempDir } from "./testing.ts";

export interface Outcome {
  output?: string;
  error?: string;
}

export interface TemplateCase extends Outcome {
  template: string;
  data: unknown;
  others?: [name: string, source: string][];
  stubs?: string[];
}

function revive(_key: string, value: { $safe?: SafeKind; text: string } | null): unknown {
  return value?.$safe ? new SafeContent(value.$safe, value.text) : value;
}

export function renderCase({ template, data, others = [], stubs = [] }: TemplateCase): Outcome {
  try {
    const templates = new Templates({
      funcs: Object.fromEntries(stubs.map((name) => [name, () => name])),
    });
    for (const [name, source] of others) templates.parse(name, source);
    templates.parse("main", template);
    return { output: templates.render("main", JSON.parse(JSON.stringify(data), revive)) };
  } catch (error) {
    // `function_failed` would be a bug of ours in disguise, since no stub throws.
    if (!(error instanceof TemplateError) || error.code === "function_failed") throw error;
    return { error: error.message };
  }
}

/** Builds the Go reference once, and renders batches of cases with it. */
export function goReference(): { render(cases: TemplateCase[]): TemplateCase[] } & Disposable {
  const dir = tempDir();
  const program = dir.join("go_template");
  const source = fileURLToPath(new URL("go_template.go", import.meta.url));
  execFileSync("go", ["build", "-o", program, source]);
  return {
    render(cases) {
      const input = JSON.stringify(cases);
      return JSON.parse(execFileSync(program, { input, encoding: "utf8", maxBuffer: 2 ** 29 }));
    },
    [Symbol.dispose]: () => dir[Symbol.dispose](),
  };
}

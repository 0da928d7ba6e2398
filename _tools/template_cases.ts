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
  /** `false` stands for Go's `text/template`. */
  escape?: boolean;
}

/** Turns each `{"$safe": kind, "text": s}` into trusted content. */
function revive(value: unknown): unknown {
  if (typeof value !== "object" || value === null) return value;
  if (Array.isArray(value)) return value.map(revive);
  const { $safe, text } = value as { $safe?: SafeKind; text: string };
  if ($safe) return new SafeContent($safe, text);
  return Object.fromEntries(Object.entries(value).map(([key, item]) => [key, revive(item)]));
}

export function renderCase(
  { template, data, others = [], stubs = [], escape }: TemplateCase,
): Outcome {
  try {
    const templates = new Templates({
      funcs: Object.fromEntries(stubs.map((name) => [name, () => name])),
      escape,
    });
    for (const [name, source] of others) templates.parse(name, source);
    templates.parse("main", template);
    return { output: templates.render("main", revive(data)) };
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
      const json = execFileSync(program, { input, encoding: "utf8", maxBuffer: 2 ** 29 });
      const outcomes: Outcome[] = JSON.parse(json);
      return outcomes.map(({ output, error }, i) => ({ ...cases[i], output, error }));
    },
    [Symbol.dispose]: () => dir[Symbol.dispose](),
  };
}

// Reads environment variables, and expands `${NAME||default}` in values.
import { quote } from "../_internal/logger.ts";
import { builtin } from "../_internal/runtime.ts";
import { errorAt, type Leaf, mapLeaves, type Table } from "./_tree.ts";
import { ConfigError } from "./error.ts";
import type { ParseConfigOptions } from "./types.ts";

interface Placeholder {
  name: string;
  fallback: string;
  /** The offset after its closing brace. */
  end: number;
}

/** The offset of the `}` that closes the `${` at `start`, or -1. */
function closingBrace(text: string, start: number): number {
  let depth = 0;
  for (let index = start + 1; index < text.length; index++) {
    if (text[index] === "{") depth++;
    else if (text[index] === "}" && --depth === 0) return index;
  }
  return -1;
}

function placeholder(text: string, start: number, close: number): Placeholder {
  const [name, ...fallback] = text.slice(start + 2, close).split("||");
  return { name, fallback: fallback.join("||"), end: close + 1 };
}

export class Environment {
  readonly #given: ParseConfigOptions["env"];
  readonly #interpolate: boolean;
  /** Each variable is read once, so that a later `set` or reload changes no other value. */
  readonly #seen = new Map<string, string>();

  constructor({ env, interpolate = false }: ParseConfigOptions) {
    this.#given = env;
    this.#interpolate = interpolate;
  }

  /** Every variable whose name starts with `prefix`. */
  startingWith(prefix: string): [name: string, value: string][] {
    try {
      const names = Object.keys(this.#given ?? builtin("node:process").env);
      return names.filter((name) => name.startsWith(prefix)).map((name) => [name, this.#get(name)]);
    } catch (cause) {
      const message = `envSource(${
        quote(prefix)
      }) can't list the environment: run with --allow-env`;
      throw new ConfigError("permission_denied", message, { cause });
    }
  }

  /** The tree with its placeholders expanded. Refuses one that is nested too deeply. */
  expand(root: Table): Table {
    return mapLeaves(root, (leaf) => this.#expands(leaf.text) ? this.#expandLeaf(leaf) : leaf);
  }

  /** How to write `text` so that it reads back unexpanded; `undefined` if there is no way. */
  escape(text: string): string | undefined {
    if (!this.#expands(text)) return text;
    return this.#interpolate ? text.replaceAll("${", () => "$${") : undefined;
  }

  #expands(text: string): boolean {
    return this.#interpolate ? text.includes("${") : text.startsWith("${") && text.endsWith("}");
  }

  #get(name: string): string {
    let value = this.#seen.get(name);
    if (value === undefined) {
      // No variable has these names, and Deno throws when asked for one.
      const found = /^$|[=\0]/.test(name)
        ? undefined
        : (this.#given ?? builtin("node:process").env)[name];
      value = typeof found === "string" ? found : "";
      this.#seen.set(name, value);
    }
    return value;
  }

  #placeholderAt(text: string, start: number): Placeholder | undefined {
    const close = closingBrace(text, start);
    if (start === 0 && !this.#interpolate && (close === -1 || !text.includes("${", close))) {
      // As in Beego, the default of a lone placeholder runs to the end, whatever braces it holds.
      const hasDefault = text.slice(0, text.indexOf("}")).includes("||");
      if (hasDefault) return placeholder(text, 0, text.length - 1);
    }
    return close === -1 ? undefined : placeholder(text, start, close);
  }

  #expandLeaf(leaf: Leaf): Leaf {
    const template = leaf.text;
    const used = new Set<string>();
    let text = "";
    let copied = 0;
    for (let at = template.indexOf("${"); at !== -1; at = template.indexOf("${", copied)) {
      if (this.#interpolate && template[at - 1] === "$") {
        text += template.slice(copied, at) + "{";
        copied = at + 2;
        continue;
      }
      const found = this.#placeholderAt(template, at);
      if (!found) break;
      const value = this.#variable(found.name, leaf);
      if (value !== "") used.add(found.name);
      text += template.slice(copied, at) + (value || found.fallback);
      copied = found.end;
    }
    text += template.slice(copied);
    const env = used.size > 0 ? [...used].join(", ") : undefined;
    return { ...leaf, value: text, text, template, env };
  }

  #variable(name: string, leaf: Leaf): string {
    try {
      return this.#get(name);
    } catch {
      const problem = `can't read the variable ${quote(name)}: run with --allow-env=${name}`;
      throw errorAt("permission_denied", leaf, problem);
    }
  }
}

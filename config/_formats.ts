// Chooses the format for a name or a file. A parser package loads when it is first needed.
import { quote } from "../_internal/logger.ts";
import { builtin } from "../_internal/runtime.ts";
import { ini } from "./_ini.ts";
import type { Syntax } from "./_syntax.ts";
import { ConfigError } from "./error.ts";

const BUILT_IN = new Map<string, () => Promise<Syntax>>([
  ["ini", () => Promise.resolve(ini)],
  ["json", async () => (await import("./_json.ts")).json],
  ["yaml", async () => (await import("./_yaml.ts")).yaml],
  ["toml", async () => (await import("./_toml.ts")).toml],
  ["xml", async () => (await import("./_xml.ts")).xml],
]);
const ALIASES = new Map([["conf", "ini"], ["cfg", "ini"], ["jsonc", "json"], ["yml", "yaml"]]);
const registered = new Map<string, Syntax>();

export function register(name: string, syntax: Syntax): void {
  registered.set(name, syntax);
}

function known(name: string): string | undefined {
  const lower = name.toLowerCase();
  return registered.has(lower) || BUILT_IN.has(lower) ? lower : ALIASES.get(lower);
}

/** The format of the last known extension, so that `app.conf.example` is INI. */
export function formatOfFile(path: string): string | undefined {
  const name = builtin("node:path").basename(path);
  return name.split(".").slice(1).map(known).findLast((format) => format !== undefined);
}

export function unknownFormat(problem: string): ConfigError {
  const names = [...new Set([...BUILT_IN.keys(), ...registered.keys()])].join(", ");
  return new ConfigError("unknown_format", `${problem}. The formats are ${names}`);
}

export async function loadSyntax(format: string): Promise<Syntax> {
  const name = known(String(format)) ?? "";
  const syntax = registered.get(name) ?? await BUILT_IN.get(name)?.();
  if (syntax) return syntax;
  throw unknownFormat(`Unknown format ${quote(String(format))}; add it with registerFormat`);
}

/** The format of `app.conf`, which needs no waiting. */
export function confSyntax(): Syntax {
  return registered.get("conf") ?? registered.get("ini") ?? ini;
}

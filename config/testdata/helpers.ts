// Helpers that the config tests share.
import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { run } from "../../_tools/programs.ts";
import { tempDir } from "../../_tools/testing.ts";
import { type ConfigInput, loadConfig, type LoadConfigOptions } from "../mod.ts";

export const FORMATS = ["ini", "json", "yaml", "toml", "xml"];

export function fixture(name: string): string {
  return fileURLToPath(new URL(name, import.meta.url));
}

/** Loads a file with this content. */
export async function loadFile(
  name: string,
  content: string | Uint8Array,
  options?: LoadConfigOptions,
) {
  using dir = tempDir({ [name]: content });
  return await loadConfig(dir.join(name), options);
}

/** Checks the exact text of a file after setting `values`, or deleting those that are `undefined`. */
export async function assertEdit(
  format: string,
  before: string,
  values: Record<string, ConfigInput | undefined>,
  after: string,
  options?: LoadConfigOptions,
) {
  using dir = tempDir({ [`app.${format}`]: before });
  const path = dir.join(`app.${format}`);
  const cfg = await loadConfig(path, options);
  for (const [key, value] of Object.entries(values)) {
    await (value === undefined ? cfg.delete(key) : cfg.set(key, value));
  }
  await cfg.save();
  assert.equal(readFileSync(path, "utf8"), after);
  assert.deepEqual((await loadConfig(path, options)).toObject(), cfg.toObject());
}

/** Runs a script of this folder in a Deno of its own, and gives its output. */
export function runScript(
  name: string,
  flags: string[],
  { args = [], ...options }: { args?: string[]; cwd?: string; env?: Record<string, string> } = {},
): Promise<string> {
  const common = ["run", "--quiet", "--no-prompt", "--config", fixture("../../deno.json")];
  return run(Deno.execPath(), [...common, ...flags, fixture(name), ...args], options);
}

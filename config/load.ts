import { FileLayer } from "./_file_layer.ts";
import { loadSyntax } from "./_formats.ts";
import { contextOf, openSources } from "./_open.ts";
import { Store } from "./_store.ts";
import { type Config, configOf } from "./config.ts";
import { ConfigError } from "./error.ts";
import type { ConfigSource } from "./source.ts";
import type { LoadConfigOptions, ParseConfigOptions } from "./types.ts";

/**
 * Loads a config file, whose extension gives its format, or several sources as layers: later ones
 * win, sections merge, and lists replace.
 *
 * @example
 * ```ts no-run
 * import { envSource, loadConfig } from "@waggle/kit/config";
 *
 * const cfg = await loadConfig(["base.yaml", "local.toml", envSource("APP_")], { watch: true });
 * cfg.onChange("db.pool", (size) => console.log("The pool size is now", size));
 * ```
 */
export async function loadConfig(
  source: ConfigSource | readonly ConfigSource[],
  options: LoadConfigOptions = {},
): Promise<Config> {
  const store: Store = new Store(() => sources);
  const sources = await openSources(source, options, () => store.changed());
  store.replace(sources);
  return configOf(store);
}

/**
 * Reads a config from text in a format: `ini`, `json`, `yaml`, `toml`, `xml` or a registered one.
 *
 * @example
 * ```ts
 * import { parseConfig } from "@waggle/kit/config";
 *
 * const cfg = await parseConfig("httpport = ${PORT||8080}", "ini", { env: { PORT: "80" } });
 * cfg.int("httpport"); // 80
 * ```
 */
export async function parseConfig(
  text: string,
  format: string,
  options: ParseConfigOptions = {},
): Promise<Config> {
  if (typeof text !== "string") {
    throw new ConfigError("invalid_argument", "parseConfig takes text; for a file, use loadConfig");
  }
  const context = contextOf(options, () => store.changed());
  const layers = [FileLayer.fromText(text, await loadSyntax(format), context)];
  const store: Store = new Store(() => ({ ...context, layers, profile: options.profile }));
  return configOf(store);
}

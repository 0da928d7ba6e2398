import {
  globalConfigHasSource,
  globalConfigPaths,
  noteGlobalConfigSource,
} from "../_internal/global_config.ts";
import { FileLayer } from "./_file_layer.ts";
import { fileName, lacksPermission } from "./_files.ts";
import { confSyntax } from "./_formats.ts";
import { contextOf, openSources } from "./_open.ts";
import { type Sources, Store } from "./_store.ts";
import { type Config, configOf } from "./config.ts";
import { ConfigError } from "./error.ts";
import type { ConfigSource } from "./source.ts";
import type { LoadConfigOptions } from "./types.ts";

const store: Store = new Store(() => readDefaultFile() ?? emptySources());

function adopt(sources: Sources): Sources {
  noteGlobalConfigSource();
  return sources;
}

function readDefaultFile(): Sources | undefined {
  const context = contextOf({}, () => store.changed());
  for (const path of globalConfigPaths()) {
    try {
      const layer = FileLayer.fromFile(fileName(path), confSyntax(), context);
      return adopt({ ...context, layers: [layer] });
    } catch (error) {
      // An error with a line is about the file's content, such as a missing include.
      const isAbsent = error instanceof ConfigError && error.line === undefined &&
        (error.code === "not_found" || lacksPermission(error.cause));
      if (!isAbsent) throw error;
    }
  }
  return undefined;
}

function emptySources(): Sources {
  const context = contextOf({}, () => store.changed());
  context.logger.warn(
    `The global config is empty: neither ${globalConfigPaths().join(" nor ")} can be read. ` +
      "Add one (under Deno, with --allow-read), or call initGlobalConfig.",
  );
  return { ...context, layers: [FileLayer.fromText("", confSyntax(), context)] };
}

/**
 * The global config. At its first use it reads `conf/app.conf`, or else `config/app.conf`; with
 * neither, it warns once and is empty. {@linkcode initGlobalConfig} gives it other sources.
 *
 * @example
 * ```ts
 * import { config } from "@waggle/kit/config";
 *
 * const port = config.int("httpport", 8080);
 * ```
 */
export const config: Config = configOf(store);

/**
 * Loads the global {@linkcode config} from other sources, as `loadConfig` does, and returns it.
 * Its views and listeners follow. If the loading fails, it stays as it was.
 */
export async function initGlobalConfig(
  source: ConfigSource | readonly ConfigSource[],
  options: LoadConfigOptions = {},
): Promise<Config> {
  store.replace(adopt(await openSources(source, options, () => store.changed())));
  return config;
}

/**
 * The global {@linkcode config} if it has a source, and otherwise `undefined`, with no warning.
 * This is for code to which a config file is optional. A file that is there but broken still throws.
 */
export function findGlobalConfig(): Config | undefined {
  const sources = globalConfigHasSource() ? undefined : readDefaultFile();
  if (sources) store.replace(sources);
  return globalConfigHasSource() ? config : undefined;
}

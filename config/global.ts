import {
  globalConfigHasSource,
  globalConfigPaths,
  noteGlobalConfigSource,
} from "../_internal/global_config.ts";
import { Environment } from "./_environment.ts";
import { FileLayer } from "./_file_layer.ts";
import { fileName, lacksPermission } from "./_files.ts";
import type { LayerContext } from "./_layer.ts";
import { SharedState, type Sources } from "./_view.ts";
import { Config, CREATE } from "./config.ts";
import { ConfigError } from "./error.ts";
import { confSyntax } from "./format.ts";
import { openSources } from "./load.ts";
import type { ConfigSource, LoadConfigOptions } from "./types.ts";

const state: SharedState = new SharedState(() => readDefaultFile() ?? emptySources());

function adopt(sources: Sources): Sources {
  noteGlobalConfigSource();
  return sources;
}

function defaultContext(): LayerContext {
  return { environment: new Environment({}), logger: console, changed: () => state.changed() };
}

function readDefaultFile(): Sources | undefined {
  const context = defaultContext();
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
  const context = defaultContext();
  context.logger.warn(
    `The global config is empty: neither ${globalConfigPaths().join(" nor ")} can be read. ` +
      "Add one (under Deno, with --allow-read), or call initGlobalConfig.",
  );
  return { ...context, layers: [FileLayer.fromText("", confSyntax(), context)] };
}

/**
 * The global config. At its first use it reads `conf/app.conf`, or else `config/app.conf`; with
 * neither, it warns once and is empty. With `BEEGO_RUNMODE=prod`, a `conf/prod.app.conf` comes
 * first. {@linkcode initGlobalConfig} gives it other sources.
 *
 * @example
 * ```ts
 * import { config } from "@waggle/kit/config";
 *
 * const port = config.int("httpport", 8080);
 * ```
 */
export const config: Config = Config[CREATE](state);

/**
 * Loads the global {@linkcode config} from other sources, as `loadConfig` does, and returns it.
 * Its views and listeners follow. If the loading fails, it stays as it was.
 */
export async function initGlobalConfig(
  source: ConfigSource | readonly ConfigSource[],
  options: LoadConfigOptions = {},
): Promise<Config> {
  state.replace(adopt(await openSources(source, options, () => state.changed())));
  return config;
}

/**
 * The global {@linkcode config} if it has a source, and otherwise `undefined`, with no warning.
 * This is for code to which a config file is optional. A file that is there but broken still throws.
 */
export function findGlobalConfig(): Config | undefined {
  const sources = globalConfigHasSource() ? undefined : readDefaultFile();
  if (sources) state.replace(sources);
  return globalConfigHasSource() ? config : undefined;
}

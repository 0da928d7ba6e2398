// Opens the sources of a config.
import { quote } from "../_internal/logger.ts";
import { encodingName } from "./_encoding.ts";
import { Environment } from "./_environment.ts";
import { FileLayer } from "./_file_layer.ts";
import { fileName } from "./_files.ts";
import { formatOfFile, loadSyntax, unknownFormat } from "./_formats.ts";
import { type Layer, type LayerContext, writableLayer } from "./_layer.ts";
import { closeLayers, type Sources } from "./_store.ts";
import { ConfigError } from "./error.ts";
import type { ConfigSource, ExternalSource } from "./source.ts";
import type { LoadConfigOptions } from "./types.ts";

type Opener = (context: LayerContext) => Layer | Promise<Layer>;

const openers = new WeakMap<ExternalSource, Opener>();

export function externalSource(kind: ExternalSource["kind"], open: Opener): ExternalSource {
  const source = Object.freeze({ kind });
  openers.set(source, open);
  return source;
}

export function contextOf(options: LoadConfigOptions, changed: () => void): LayerContext {
  const { logger = console, signal } = options;
  return { environment: new Environment(options), logger, signal, changed };
}

async function openLayer(
  source: ConfigSource,
  options: LoadConfigOptions,
  context: LayerContext,
): Promise<Layer> {
  if (typeof source !== "string" && !(source instanceof URL)) {
    const open = openers.get(source);
    if (open) return await open(context);
    const message = "A config source is a path, a file: URL, etcdSource(…) or envSource(…)";
    throw new ConfigError("invalid_argument", message);
  }
  const file = fileName(source);
  const format = options.format ?? formatOfFile(file.path);
  if (format === undefined) {
    throw unknownFormat(
      `Can't tell the format of ${quote(file.source)}: pass the \`format\` option`,
    );
  }
  const encoding = options.encoding === undefined ? undefined : encodingName(options.encoding);
  const syntax = await loadSyntax(format);
  return FileLayer.fromFile(file, syntax, context, { encoding, watch: options.watch });
}

/** Opens all of the sources, or leaves none open. `changed` is called after each later change. */
export async function openSources(
  source: ConfigSource | readonly ConfigSource[],
  options: LoadConfigOptions,
  changed: () => void,
): Promise<Sources> {
  const context = contextOf(options, changed);
  const layers: Layer[] = [];
  try {
    options.signal?.throwIfAborted();
    for (const each of [source].flat()) {
      layers.push(await openLayer(each, options, context));
      options.signal?.throwIfAborted();
    }
    if (!writableLayer(layers)) {
      // Gives `set` a place to write.
      layers.unshift(FileLayer.fromText("", await loadSyntax("json"), context));
    }
  } catch (error) {
    closeLayers(layers);
    throw error;
  }
  return { ...context, layers, profile: options.profile };
}

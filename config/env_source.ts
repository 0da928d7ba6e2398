import { FlatTree } from "./_flat_tree.ts";
import { externalSource } from "./_open.ts";
import { leaf } from "./_tree.ts";
import { ConfigError } from "./error.ts";
import type { ExternalSource } from "./source.ts";

const SOURCE = "environment";

/**
 * The environment variables that start with `prefix`, as a source. A double underscore separates
 * the parts of a key: with the prefix `APP_`, `APP_DB__HOST` is `db.host`. An empty variable counts
 * as unset. These values are never saved.
 *
 * @example
 * ```ts
 * import { envSource, loadConfig } from "@waggle/kit/config";
 *
 * const cfg = await loadConfig(envSource("APP_"), { env: { APP_DB__HOST: "db1" } });
 * cfg.string("db.host"); // "db1"
 * ```
 */
export function envSource(prefix: string): ExternalSource {
  if (typeof prefix !== "string") {
    throw new ConfigError("invalid_argument", 'envSource takes a prefix, such as "APP_"');
  }
  return externalSource("env", ({ environment }) => {
    const tree = new FlatTree(SOURCE);
    for (const [env, value] of environment.startingWith(prefix)) {
      const path = env.slice(prefix.length).toLowerCase().split("__").filter(Boolean);
      if (value === "" || path.length === 0) continue;
      tree.putAt(path, { ...leaf(value, { source: SOURCE }), env });
    }
    return { root: tree.root };
  });
}

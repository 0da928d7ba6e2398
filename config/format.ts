import { register } from "./_formats.ts";
import { moduleSyntax } from "./_module_syntax.ts";
import { ConfigError } from "./error.ts";
import type { ConfigFormat } from "./types.ts";

/**
 * Adds a format, or replaces a built-in one, for whatever is loaded from now on. `name` is both
 * the file extension and the value of the `format` option.
 *
 * Such a format gives no line numbers, and saving writes the whole file anew, without its comments.
 *
 * @example
 * ```ts
 * import { parseConfig, registerFormat } from "@waggle/kit/config";
 *
 * registerFormat("webmanifest", JSON);
 * const cfg = await parseConfig('{ "name": "blog" }', "webmanifest");
 * cfg.string("name"); // "blog"
 * ```
 */
export function registerFormat(name: string, format: ConfigFormat): void {
  const extension = typeof name === "string" ? name.replace(/^\./, "").toLowerCase() : "";
  if (!extension || typeof format?.parse !== "function" || typeof format.stringify !== "function") {
    const message = "registerFormat takes a name, and an object with `parse` and `stringify`";
    throw new ConfigError("invalid_argument", message);
  }
  register(extension, moduleSyntax(extension, format));
}

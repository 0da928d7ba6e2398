import { adminHandler } from "./_admin_handler.ts";
import type { AdminOptions } from "./admin_options.ts";

/**
 * The admin as a fetch handler: a page at `/`, with `/healthcheck` and `/metrics` beside it. It
 * throws unless it has a password or an `authorize` function. With `enableAdmin`, `app.listen()`
 * serves the same on a port of its own.
 *
 * @example
 * ```ts
 * import { createAdmin, createApp } from "@waggle/kit/web";
 *
 * const app = await createApp();
 * const checks = { disk: () => true };
 * app.mount("/admin", createAdmin({ app, checks, password: "correct horse" }));
 * ```
 */
export function createAdmin(options: AdminOptions = {}): (request: Request) => Promise<Response> {
  return adminHandler(options, { loopback: false });
}

import { isLoopback } from "./_admin_access.ts";
import { adminHandler } from "./_admin_handler.ts";
import { serve } from "./_serve.ts";
import type { AdminOptions } from "./admin_options.ts";
import type { App } from "./app.ts";

/** Serves an app's admin on `adminAddr` and `adminPort`. */
export function listenAdmin(app: App, options: AdminOptions): ReturnType<typeof serve> {
  const hostname = app.settings.adminAddr || "127.0.0.1";
  const handler = adminHandler({ ...options, app }, { loopback: isLoopback(hostname) });
  return serve(handler, { hostname, port: app.settings.adminPort });
}

/**
 * A web layer with Beego's routes, filters, controllers, views and sessions, on the standard
 * `Request` and `Response`.
 *
 * @example
 * ```ts
 * import { createApp } from "@waggle/kit/web";
 *
 * const app = await createApp({ httpAddr: "127.0.0.1", httpPort: 0 });
 * app.filter("/staff/*", "beforeRouter", (ctx) => {
 *   if (!ctx.cookie("badge")) return ctx.redirect("/login");
 * });
 * app.get("/user/:id:int", (ctx) => ctx.json({ id: ctx.params.id }));
 *
 * const server = await app.listen();
 * console.log(await (await fetch(`${server.url}/user/7`)).json());
 * await server.close();
 * ```
 *
 * @module
 */
export type { Duration } from "../_internal/duration.ts";
export type { Logger } from "../_internal/logger.ts";
export { createAdmin } from "./admin.ts";
export type { AdminCache, AdminOptions, AdminParts, HealthCheck } from "./admin_options.ts";
export { type App, type AppOptions, createApp } from "./app.ts";
export { basicAuth, type BasicAuthOptions } from "./basic_auth.ts";
export type {
  Context,
  CookieOptions,
  ErrorHandler,
  Filter,
  Handler,
  Middleware,
  Params,
  RenderOptions,
} from "./context.ts";
export { type ActionName, Controller } from "./controller.ts";
export { cors, type CorsOptions } from "./cors.ts";
export type { Flash } from "./flash.ts";
export type { FormField, FormTag, FormTags } from "./form_tags.ts";
export {
  type FieldIssue,
  HttpError,
  type HttpErrorCode,
  type HttpErrorOptions,
} from "./http_error.ts";
export type { PathParams } from "./path_params.ts";
export { rateLimit, type RateLimitOptions } from "./rate_limit.ts";
export type {
  ActionMap,
  AddRoute,
  FetchHandler,
  FilterOptions,
  FilterPosition,
  RouteInfo,
  Router,
} from "./router.ts";
export { secureHeaders, type SecureHeadersOptions } from "./secure_headers.ts";
export type { ListenOptions, Server } from "./server.ts";
export type { Session } from "./session.ts";
export type { Settings, SettingsOptions } from "./settings.ts";
export type { ViewSource } from "./view_source.ts";

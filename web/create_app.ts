// Puts an app together: its settings, its routes, the parts that it needs, and its servers.
import type { Awaitable } from "../_internal/awaitable.ts";
import { guardedLogger, type Logger } from "../_internal/logger.ts";
import type { Cache } from "../cache/mod.ts";
import type { Config } from "../config/mod.ts";
import { readsOf } from "./_late_reads.ts";
import { findConfig, loadParts } from "./_parts.ts";
import { Runner } from "./_runner.ts";
import { type Observable, OBSERVE, type Services } from "./_services.ts";
import { resolveSettings } from "./_settings.ts";
import type { AdminParts } from "./admin/options.ts";
import type { App, Server } from "./app.ts";
import type { AnyData, ErrorHandler, Filter, Params } from "./context.ts";
import { createRouter } from "./router.ts";
import { fixedPrefix, type Mountable, MOUNTED_AT, noteMount } from "./routing/_mount.ts";
import { type Route, RouteTable } from "./routing/_table.ts";
import { urlFor } from "./routing/_url_for.ts";
import { listRoutes } from "./routing/route_info.ts";
import type { SettingsOptions } from "./settings.ts";
import type { TemplateFunc } from "./template/mod.ts";

/** What {@linkcode createApp} takes: any of the {@linkcode Settings}, and these. */
export interface AppOptions<Data = AnyData> extends SettingsOptions {
  /** Where settings come from. Default: the global config, if there is a `conf/app.conf`. */
  config?: Config;
  /** Receives errors, warnings and access logs. Default: `console`. */
  logger?: Logger;
  /** Functions for views, beside Beego's. */
  templateFuncs?: Readonly<Record<string, TemplateFunc>>;
  /** The cache for sessions, in place of `sessionProvider`. The app doesn't close it. */
  sessionStore?: Cache;
  /** The same as calling `app.onError`. */
  onError?: ErrorHandler<Data>;
  /** The same as calling `app.notFound`. */
  notFound?: Filter<Params, Data>;
  /** What the admin page shows beside the app, with `enableAdmin`. */
  admin?: AdminParts;
}

/**
 * Makes an app. It rejects if a setting is malformed or, outside `dev`, if a view doesn't compile.
 * `Data` is the type of `ctx.data`.
 *
 * @example
 * ```ts
 * import { createApp } from "@waggle/kit/web";
 *
 * const app = await createApp();
 * app.get("/hello/:name", (ctx) => ctx.text(`Hello, ${ctx.params.name}`));
 *
 * const response = await app.fetch(new Request("http://localhost/hello/Ada"));
 * console.log(await response.text());
 * ```
 */
export function createApp<Data extends object = AnyData>(
  options?: AppOptions<NoInfer<Data>>,
): Promise<App<Data>>;
/** Makes an app whose `ctx.data` may hold anything. */
export function createApp(options?: AppOptions): Promise<App>;
export async function createApp(options: AppOptions = {}): Promise<App> {
  const { config, logger: ownLogger = console, templateFuncs, sessionStore, admin, ...rest } =
    options;
  const { onError, notFound, ...given } = rest;
  const logger = guardedLogger(ownLogger);
  const resolved = await resolveSettings(given, {
    config: config ?? await findConfig(logger),
    hasSessionStore: sessionStore !== undefined,
    logger,
  });
  const { settings } = resolved;

  const table = new RouteTable(settings.routerCaseSensitive);
  const reverse: App["urlFor"] = (endpoint, ...pairs) =>
    fixedPrefix(table) + urlFor(table.routes, endpoint, pairs);
  const { loadViews, ...parts } = await loadParts({
    ...resolved,
    logger,
    sessionStore,
    templateFuncs,
    urlFor: reverse,
  });
  const services: Services = {
    settings,
    logger,
    table,
    onError: undefined,
    notFound: undefined,
    docs: undefined,
    streams: new Set(),
    reported: new Set(),
    ...parts,
  };
  const runner = new Runner(services);
  if (settings.accessLogs) {
    runner.observe((await import("./server/_access_log.ts")).accessLog(settings, logger));
  }

  /** Set while `addViewPath` is at work. Requests wait for it, as its caller may not have. */
  let addingViews: Promise<unknown> | undefined;
  const fetch = (request: Request, info?: unknown): Awaitable<Response> =>
    addingViews ? fetchLater(request, info) : runner.handle(request, info);
  const fetchLater = async (request: Request, info: unknown): Promise<Response> => {
    await addingViews;
    return runner.handle(request, info);
  };

  const servers = new Set<Server>();
  const close = async (): Promise<void> => {
    for (const end of services.streams) end();
    await Promise.all([...servers].map((server) => server.close()));
    await parts.sessions?.close();
  };

  const app: App & Observable & Mountable = {
    ...createRouter(table, settings, ""),
    settings,
    config: resolved.profile,
    fetch,
    async listen(options = {}): Promise<Server> {
      const { listen } = await import("./server/_listen.ts");
      const onClosed = async (): Promise<void> => {
        servers.delete(server);
        // An open connection to Redis would keep the process alive.
        if (servers.size === 0) await parts.sessions?.close();
      };
      const server = await listen({ app, admin, logger, onClosed }, options);
      servers.add(server);
      return server;
    },
    onError: (handler) =>
      void (services.onError = handler && { handler, reads: readsOf(handler, 1) }),
    notFound: (handler) =>
      void (services.notFound = handler && { handler, reads: readsOf(handler) }),
    addViewPath(path, sources): Promise<void> {
      const added = loadViews().then((views) => (services.views = views).addPath(path, sources));
      const settled = addingViews = added.catch(() => {}).then(() => {
        if (addingViews === settled) addingViews = undefined;
      });
      return settled.then(() => added);
    },
    urlFor: reverse,
    render: async (name, data = {}, options = {}) => {
      await addingViews;
      return (await loadViews()).render(name, data, options);
    },
    openapi: async (options = {}) =>
      (await import("./openapi/_document.ts")).describeApi(services, options),
    routes: () => listRoutes(table),
    close,
    [Symbol.asyncDispose]: close,
    [OBSERVE]: (observer) => runner.observe(observer),
    [MOUNTED_AT]: (pattern, outer) => noteMount(table, pattern, outer),
  };
  if (onError) app.onError(onError);
  if (notFound) app.notFound(notFound);
  if (settings.enableDocs) services.docs = docsRoutes(app);
  // Bun reads this from `export default app`. Its own limit would overrule `maxMemory`.
  return Object.defineProperty(app, "maxRequestBodySize", { value: Number.MAX_SAFE_INTEGER });
}

/** The two routes of `enableDocs`. They are apart from the app's own, which may have their paths. */
function docsRoutes(app: App): RouteTable {
  const routes = new RouteTable(app.settings.routerCaseSensitive);
  const add = (path: string, handler: Route["handler"]): void =>
    routes.add(path, [{ method: "GET", name: "(docs)", handler }]);
  const describe = (url: string): ReturnType<App["openapi"]> =>
    app.openapi(url === "" ? {} : { servers: [{ url }] });
  add("/openapi.json", async (ctx) => ctx.json(await describe(ctx.mountPrefix)));
  add("/docs", async (ctx) => {
    const { docsPage } = await import("./openapi/_page.ts");
    return docsPage(await describe(ctx.mountPrefix), ctx);
  });
  return routes;
}

import type { Logger } from "../_internal/logger.ts";
import type { Cache } from "../cache/mod.ts";
import { type Config, findGlobalConfig } from "../config/mod.ts";
import { Failures } from "./_failures.ts";
import { listen } from "./_listen.ts";
import { makeObservable, Observation } from "./_observer.ts";
import { listRoutes } from "./_route_listing.ts";
import { RouteTable } from "./_route_table.ts";
import { createRouter } from "./_router.ts";
import { Runner } from "./_runner.ts";
import type { Listener } from "./_serve.ts";
import { openSessionProvider } from "./_session_provider.ts";
import { SessionStore } from "./_session_store.ts";
import { resolveSettings } from "./_settings.ts";
import { createStaticFiles } from "./_static.ts";
import { urlFor } from "./_url_for.ts";
import { Views } from "./_views.ts";
import type { AdminParts } from "./admin_options.ts";
import type { ErrorHandler, Filter } from "./context.ts";
import type { FetchHandler, RouteInfo, Router } from "./router.ts";
import type { ListenOptions, Server } from "./server.ts";
import type { Settings, SettingsOptions } from "./settings.ts";
import type { TemplateFunc } from "./template/mod.ts";
import type { ViewSource } from "./view_source.ts";

/** What {@linkcode createApp} takes: any of the {@linkcode Settings}, and these. */
export interface AppOptions extends SettingsOptions {
  /** Where settings come from. Default: the global config, if there is a `conf/app.conf`. */
  config?: Config;
  /** Receives errors, warnings and access logs. Default: `console`. */
  logger?: Logger;
  /** Functions for views, beside Beego's. */
  templateFuncs?: Readonly<Record<string, TemplateFunc>>;
  /** The cache for sessions, in place of `sessionProvider`. The app doesn't close it. */
  sessionStore?: Cache;
  /** The same as calling `app.onError`. */
  onError?: ErrorHandler;
  /** The same as calling `app.notFound`. */
  notFound?: Filter;
  /** What the admin page shows beside the app, with `enableAdmin`. */
  admin?: AdminParts;
}

/** A web app: a {@linkcode Router}, and the ways to serve it. Make one with {@linkcode createApp}. */
export interface App extends Router {
  /** The settings in force. */
  readonly settings: Readonly<Settings>;
  /** The config, with the run mode's section laid over its top level. */
  readonly config: Config | undefined;
  /**
   * Answers a request, with no promise if nothing on its way needed one. It works detached, as in
   * `Deno.serve(app.fetch)`.
   */
  readonly fetch: FetchHandler;
  /** Serves the app on the ports of its settings, on Deno, Node or Bun. */
  listen(options?: ListenOptions): Promise<Server>;
  /** Replaces the page for thrown errors. From status 500 up they are still logged. */
  onError(handler: ErrorHandler): void;
  /** Replaces the 404 page. The handler sets the status itself. */
  notFound(handler: Filter): void;
  /** Adds a folder of views, or sources under a name, for a controller's `viewPath` to choose. */
  addViewPath(path: string | URL, sources?: ViewSource): Promise<void>;
  /**
   * The path of a route, as `urlfor` gives it in views: `urlFor("BlogsController.show", ":id", 7)`.
   * A function handler goes by its name. Pairs that name no parameter become the query.
   */
  urlFor(endpoint: string, ...pairs: unknown[]): string;
  /** Every route, in the order in which they were added. */
  routes(): RouteInfo[];
  /** Closes the app's servers, and its connection for sessions. */
  close(): Promise<void>;
  /** The same as `close`. */
  [Symbol.asyncDispose](): Promise<void>;
}

/**
 * Makes an app. It rejects if a setting is malformed or, outside `dev`, if a view doesn't compile.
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
export async function createApp(options: AppOptions = {}): Promise<App> {
  const { config, logger = console, templateFuncs, sessionStore, admin, ...rest } = options;
  const { onError, notFound, ...given } = rest;
  const { settings, profile } = resolveSettings(given, {
    config: config ?? findGlobalConfig(),
    hasSessionStore: sessionStore !== undefined,
    logger,
  });

  const table = new RouteTable(settings.routerCaseSensitive);
  const reverse: App["urlFor"] = (endpoint, ...pairs) => urlFor(table.routes, endpoint, pairs);
  const views = Views.open({
    viewsPath: settings.viewsPath,
    dev: settings.runMode === "dev",
    templateExt: settings.templateExt,
    delimiters: [settings.templateLeft, settings.templateRight],
    funcs: templateFuncs,
    config: profile,
    urlFor: reverse,
    logger,
  });
  const staticFiles = createStaticFiles({
    staticDir: settings.staticDir,
    directoryIndex: settings.directoryIndex,
    caseSensitive: settings.routerCaseSensitive,
  });
  const provider = settings.sessionOn
    ? await openSessionProvider(settings, sessionStore, logger)
    : undefined;
  const sessions = provider &&
    new SessionStore(provider, settings.sessionGcMaxLifetime * 1000, logger);
  const failures = new Failures(onError, notFound);
  const runner = new Runner({ settings, logger, table, views, staticFiles, failures, sessions });

  const servers = new Set<Server>();
  const listenAdmin = async (): Promise<Listener | undefined> => {
    if (!settings.enableAdmin) return undefined;
    const { listenAdmin } = await import("./_admin_listen.ts");
    return await listenAdmin(app, { ...admin, logger });
  };
  const close = async (): Promise<void> => {
    await Promise.all([...servers].map((server) => server.close()));
    await provider?.close();
  };

  const app: App = {
    ...createRouter(table, ""),
    settings,
    config: profile,
    fetch: (request, info) => runner.handle(request, info),
    async listen(options = {}): Promise<Server> {
      const onClosed = async (): Promise<void> => {
        servers.delete(server);
        // An open connection to Redis would keep the process alive.
        if (servers.size === 0) await provider?.close();
      };
      const server = await listen({ fetch: app.fetch, settings, listenAdmin, onClosed }, options);
      servers.add(server);
      return server;
    },
    onError: (handler) => void (failures.onError = handler),
    notFound: (handler) => void (failures.notFound = handler),
    addViewPath: (path, sources) => new Promise((resolve) => resolve(views.addPath(path, sources))),
    urlFor: reverse,
    routes: () => listRoutes(table),
    close,
    [Symbol.asyncDispose]: close,
  };
  makeObservable(app, (observer) => runner.observation = new Observation(observer, table));
  return app;
}

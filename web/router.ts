import type { Filter, Handler, Middleware } from "./context.ts";
import type { ActionName, Controller } from "./controller.ts";
import type { PathParams } from "./path_params.ts";

/** Where a filter runs. A request passes these in order, with its handler after `beforeExec`. */
export type FilterPosition =
  | "beforeStatic"
  | "afterStatic"
  | "beforeRouter"
  | "beforeExec"
  | "afterExec"
  | "finishRouter";

/** How a filter behaves. */
export interface FilterOptions {
  /** Skips the filter once there is a response. Default: true before the handler, false after. */
  returnOnOutput?: boolean;
  /** Puts the earlier `ctx.params` back after the filter. Default: false, so its own ones stay. */
  resetParams?: boolean;
}

/** Which method of a controller answers which HTTP method. `any` stands for all the others. */
export type ActionMap<C> = {
  [Verb in "get" | "post" | "put" | "patch" | "delete" | "head" | "options" | "any"]?: ActionName<
    C
  >;
};

/** A function from a request to a response. `info` is what the server passed beside the request. */
export type FetchHandler = (request: Request, info?: unknown) => Response | Promise<Response>;

/** Adds a handler for a pattern. A bad or duplicate pattern throws. */
export type AddRoute<Prefix extends string> = <Pattern extends string>(
  pattern: Pattern,
  handler: Handler<PathParams<`${Prefix}/${Pattern}`>>,
) => void;

/**
 * Adds routes and filters: to an app, or under the prefix of a group.
 *
 * @example
 * ```ts
 * import { createApp } from "@waggle/kit/web";
 *
 * const app = await createApp();
 * app.group("/shops/:shop", (shop) => {
 *   shop.filter("/*", "beforeExec", (ctx) => {
 *     if (ctx.params.shop === "closed") return ctx.text("Closed", 403);
 *   });
 *   shop.get("/items/:id:int", (ctx) => ctx.text(`${ctx.params.shop} ${ctx.params.id}`));
 * });
 * ```
 */
export interface Router<Prefix extends string = ""> {
  /** Answers GET, and HEAD unless that has a route of its own. */
  get: AddRoute<Prefix>;
  /** Answers POST. */
  post: AddRoute<Prefix>;
  /** Answers PUT. */
  put: AddRoute<Prefix>;
  /** Answers PATCH. */
  patch: AddRoute<Prefix>;
  /** Answers DELETE. */
  delete: AddRoute<Prefix>;
  /** Answers HEAD, in place of the GET route. */
  head: AddRoute<Prefix>;
  /** Answers OPTIONS, in place of the automatic list of methods. */
  options: AddRoute<Prefix>;
  /** Answers every method that has no route of its own at this pattern. */
  any: AddRoute<Prefix>;
  /** Sends requests to a controller: to its `get`, `post` and so on, or as `actions` says. */
  route<C extends Controller>(
    pattern: string,
    controller: new () => C,
    actions?: ActionMap<C>,
  ): void;
  /** Adds a filter. Those at one position run in the order in which they were added. */
  filter<Pattern extends string>(
    pattern: Pattern,
    position: FilterPosition,
    filter: Filter<PathParams<`${Prefix}/${Pattern}`>>,
    options?: FilterOptions,
  ): void;
  /** Wraps every request, or in a group those under its prefix. The first added is outermost. */
  use(middleware: Middleware): void;
  /** Calls `define` with a router that puts `prefix` before every pattern. */
  group<Inner extends string>(
    prefix: Inner,
    define: (group: Router<`${Prefix}/${Inner}`>) => void,
  ): void;
  /** Sends everything under `prefix` to another fetch handler or app, with the prefix cut off. */
  mount(
    prefix: string,
    handler:
      | ((request: Request) => Response | Promise<Response>)
      | { fetch(request: Request): Response | Promise<Response> },
  ): void;
}

/** A route, as `app.routes()` lists it. */
export interface RouteInfo {
  /** The HTTP method, or `*` for all. */
  method: string;
  /** The whole pattern, with the prefixes of its groups. */
  pattern: string;
  /** `BlogsController.show`, or the function's name. */
  handler: string;
  /** The filters that can apply to the route, in the order in which they run. */
  filters: { position: FilterPosition; pattern: string; name: string }[];
}

// The methods that add routes and filters, for an app and for each of its groups.
import { quote } from "../_internal/logger.ts";
import { readsOf } from "./_late_reads.ts";
import type {
  ActionName,
  AnyData,
  Context,
  Filter,
  FilterPosition,
  Handler,
  Middleware,
  RouteOptions,
  Valid,
} from "./context.ts";
import { actionOf, type Controller, ownActionsOf, VERBS, verbsOf } from "./controller.ts";
import { invalidArgument } from "./http_error.ts";
import { type Mountable, MOUNTED_AT, mountedHandler } from "./routing/_mount.ts";
import { parsePattern } from "./routing/_pattern.ts";
import { checkFunction, routeTarget } from "./routing/_route_options.ts";
import {
  ANONYMOUS,
  POSITIONS,
  type RoutedContext,
  type RouteTable,
  Scope,
} from "./routing/_table.ts";
import { ANY_METHOD } from "./routing/_tree.ts";
import type { PathParams } from "./routing/path_params.ts";
import type { Settings } from "./settings.ts";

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

/** Adds a route. A bad or duplicate pattern throws. */
export interface AddRoute<Prefix extends string, Data = AnyData> {
  /** Adds a handler, after any filters of its own. Those run after the `beforeExec` ones. */
  <Pattern extends string>(
    pattern: Pattern,
    ...steps: [
      ...filters: Filter<PathParams<`${Prefix}/${Pattern}`>, Data>[],
      handler: Handler<PathParams<`${Prefix}/${Pattern}`>, Data>,
    ]
  ): void;
  /** The same with options. The schemas are checked after the filters, and type `ctx.valid`. */
  <Pattern extends string, P = undefined, Query = undefined, Body = undefined>(
    pattern: Pattern,
    options: RouteOptions<P, Query, Body>,
    ...steps: [
      ...filters: Filter<PathParams<`${Prefix}/${Pattern}`>, Data>[],
      handler: Handler<PathParams<`${Prefix}/${Pattern}`>, Data, Valid<P, Query, Body>>,
    ]
  ): void;
  /** Adds a handler. */
  <Pattern extends string>(
    pattern: Pattern,
    handler: Handler<PathParams<`${Prefix}/${Pattern}`>, Data>,
  ): void;
}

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
export interface Router<Prefix extends string = "", Data = AnyData> {
  /** Answers GET, and HEAD unless that has a route of its own. */
  get: AddRoute<Prefix, Data>;
  /** Answers POST. */
  post: AddRoute<Prefix, Data>;
  /** Answers PUT. */
  put: AddRoute<Prefix, Data>;
  /** Answers PATCH. */
  patch: AddRoute<Prefix, Data>;
  /** Answers DELETE. */
  delete: AddRoute<Prefix, Data>;
  /** Answers HEAD, in place of the GET route. */
  head: AddRoute<Prefix, Data>;
  /** Answers OPTIONS, in place of the automatic list of methods. */
  options: AddRoute<Prefix, Data>;
  /** Answers every method that has no route of its own at this pattern. */
  any: AddRoute<Prefix, Data>;
  /** Sends requests to a controller: to its `get`, `post` and so on, or as `actions` says. */
  route<C extends Controller>(
    pattern: string,
    controller: new () => C,
    actions?: ActionMap<C>,
  ): void;
  /**
   * Routes `/posts/edit` and `/posts/edit/7` to `PostsController.edit`, for any HTTP method, with
   * `"7"` as `ctx.params[0]`. Paths are in lower case. Only the methods that the class itself
   * declares are routed, and not `prepare`, `finish` or one whose name starts with `_`.
   */
  autoRoute(controller: new () => Controller): void;
  /** Adds a filter. Those at one position run in the order in which they were added. */
  filter<Pattern extends string>(
    pattern: Pattern,
    position: FilterPosition,
    filter: Filter<PathParams<`${Prefix}/${Pattern}`>, Data>,
    options?: FilterOptions,
  ): void;
  /** Wraps every request, or in a group those under its prefix. The first added is outermost. */
  use(middleware: Middleware<Data>): void;
  /** Calls `define` with a router that puts `prefix` before every pattern. */
  group<Inner extends string>(
    prefix: Inner,
    define: (group: Router<`${Prefix}/${Inner}`, Data>) => void,
  ): void;
  /** Sends everything under `prefix` to another fetch handler or app, with the prefix cut off. */
  mount(
    prefix: string,
    handler:
      | ((request: Request) => Response | Promise<Response>)
      | { fetch(request: Request): Response | Promise<Response> },
  ): void;
}

/** Forgets the types of a pattern's parameters. The router supplies just those that it names. */
function untyped<P, Result>(callback: (ctx: Context<P>) => Result): (ctx: Context) => Result {
  return callback as (ctx: Context<unknown>) => Result;
}

function join(prefix: string, pattern: string): string {
  if (prefix === "") return pattern;
  if (pattern === "" || pattern === "/") return prefix;
  // Checked alone too, or "/v1" and "users" would quietly make "/v1users".
  parsePattern(pattern);
  return prefix.replace(/\/$/, "") + (pattern.startsWith("/") ? pattern : `/${pattern}`);
}

function methodOf(verb: string): string {
  const name = verb.toLowerCase();
  if (name === "any" || name === ANY_METHOD) return ANY_METHOD;
  if (VERBS.some((known) => known === name)) return name.toUpperCase();
  throw invalidArgument(`${quote(verb)} is no HTTP method; use ${VERBS.join(", ")} or any`);
}

/** A router that adds to `table`, with `prefix` before every pattern. */
export function createRouter<Prefix extends string>(
  table: RouteTable,
  settings: Settings,
  prefix: string,
): Router<Prefix> {
  const adder = (method: string): AddRoute<Prefix> => (pattern: string, ...rest: unknown[]) => {
    const whole = join(prefix, pattern);
    table.add(whole, [routeTarget(method, whole, rest)]);
  };

  return {
    get: adder("GET"),
    post: adder("POST"),
    put: adder("PUT"),
    patch: adder("PATCH"),
    delete: adder("DELETE"),
    head: adder("HEAD"),
    options: adder("OPTIONS"),
    any: adder(ANY_METHOD),

    route(pattern, controller, actions): void {
      const pairs = actions
        ? Object.entries<string>(actions)
        : verbsOf(controller).map((verb) => [verb, verb]);
      if (pairs.length === 0) {
        const advice = 'give it get, post or the like, or name one, as in { get: "show" }';
        throw invalidArgument(`${controller.name} has no method for ${pattern}: ${advice}`);
      }
      const targets = pairs.map(([verb, action]) => ({
        method: methodOf(verb),
        name: `${controller.name}.${action}`,
        ...actionOf(controller, action, settings),
      }));
      table.add(join(prefix, pattern), targets);
    },

    autoRoute(controller): void {
      const actions = ownActionsOf(controller);
      const name = controller.name.replace(/(?<=.)Controller$/, "");
      if (name === "" || actions.length === 0) {
        throw invalidArgument("autoRoute needs a named class that declares a method to route");
      }
      for (const action of actions) {
        const { handler, owner } = actionOf(controller, action, settings);
        // One spelling only: a second one would get past a filter on the first.
        table.add(join(prefix, `/${name}/${action}/*`.toLowerCase()), [{
          method: ANY_METHOD,
          name: `${controller.name}.${action}`,
          handler: (ctx) => handler(withArguments(ctx)),
          owner,
          isAuto: true,
        }]);
      }
    },

    filter(pattern, position, filter, options = {}): void {
      if (!POSITIONS.includes(position)) {
        const known = POSITIONS.join(", ");
        throw invalidArgument(
          `${quote(String(position))} is no filter position; use one of ${known}`,
        );
      }
      checkFunction(filter, `The filter on ${pattern}`);
      const isLate = position === "afterExec" || position === "finishRouter";
      table.filters.push({
        label: `The ${position} filter ${filter.name || ANONYMOUS} on ${join(prefix, pattern)}`,
        reads: readsOf(filter),
        scope: new Scope(join(prefix, pattern), table.caseSensitive),
        position,
        filter: untyped(filter),
        returnOnOutput: options.returnOnOutput ?? !isLate,
        resetParams: options.resetParams ?? false,
      });
    },

    use(middleware): void {
      checkFunction(middleware, "Middleware");
      const scope = prefix === "" ? undefined : new Scope(join(prefix, "/*"), table.caseSensitive);
      table.middleware.push({
        label: `The middleware ${middleware.name || ANONYMOUS}`,
        reads: readsOf(middleware),
        scope,
        middleware,
      });
    },

    group(inner, define): void {
      const whole = join(prefix, inner);
      if (whole !== "") parsePattern(whole);
      define(createRouter(table, settings, whole));
    },

    mount(inner, target): void {
      const fetch = typeof target === "function" ? target : target?.fetch?.bind(target);
      checkFunction(fetch, `The handler mounted at ${inner}`);
      const whole = join(prefix, inner) || "/";
      const handler = mountedHandler(whole, fetch);
      table.add(join(whole, "/*"), [{
        method: ANY_METHOD,
        name: "(mount)",
        handler,
        isMount: true,
      }]);
      (target as Mountable)[MOUNTED_AT]?.(whole, table);
    },
  };
}

/** As in Beego, the segments after an automatic route's method are the parameters 0, 1 and so on. */
function withArguments(ctx: RoutedContext): RoutedContext {
  const { splat } = ctx.routeParams;
  if (splat) Object.assign(ctx.params, splat.split("/").map((text) => text.replaceAll("%2F", "/")));
  return ctx;
}

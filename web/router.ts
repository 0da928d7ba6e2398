// The methods that add routes and filters, for an app and for each of its groups.
import { quote } from "../_internal/logger.ts";
import type {
  ActionName,
  Context,
  Filter,
  FilterPosition,
  Handler,
  Middleware,
} from "./context.ts";
import { type Controller, controllerHandler, VERBS, verbsOf } from "./controller.ts";
import { HttpError, invalidArgument } from "./http_error.ts";
import { copyRequest, mayHaveBody } from "./input/_body.ts";
import { spellPath } from "./routing/_path.ts";
import { isOptional, parsePattern } from "./routing/_pattern.ts";
import { ANONYMOUS, POSITIONS, type Route, type RouteTable, Scope } from "./routing/_table.ts";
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

function checkFunction(value: unknown, what: string): void {
  if (typeof value !== "function") throw invalidArgument(`${what} must be a function`);
  if (/^class[\s{]/.test(Function.prototype.toString.call(value))) {
    throw invalidArgument(`${what} is a class; add a controller with route(pattern, Controller)`);
  }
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
  const adder = (method: string): AddRoute<Prefix> => (pattern, handler) => {
    checkFunction(handler, `The handler of ${pattern}`);
    const name = handler.name || ANONYMOUS;
    table.add(join(prefix, pattern), [{ method, name, handler: untyped(handler), isMount: false }]);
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
        handler: controllerHandler(controller, action, settings),
        name: `${controller.name}.${action}`,
        isMount: false,
      }));
      table.add(join(prefix, pattern), targets);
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
      table.middleware.push({ scope, middleware });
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
    },
  };
}

/** A handler that passes requests on without `prefix`, spelled as the filters saw them. */
function mountedHandler(prefix: string, fetch: FetchHandler): Route["handler"] {
  const segments = parsePattern(prefix);
  if (segments.some((step) => isOptional(step) || step.kind === "splat" || step.kind === "file")) {
    const message = `Bad prefix ${quote(prefix)}: a mount takes no wildcard or optional segment`;
    throw new HttpError(500, message, { code: "bad_pattern" });
  }
  return (ctx) => {
    const { request, url, requestPath } = ctx;
    const rest = spellPath(requestPath.segments.slice(segments.length));
    const slash = rest !== "/" && url.pathname.endsWith("/") ? "/" : "";
    const body = mayHaveBody(ctx.method) ? request.body : null;
    const inner = copyRequest(request, url.origin + rest + slash + url.search, body);
    const cut = spellPath(requestPath.segments.slice(0, segments.length));
    inner.headers.set("x-forwarded-prefix", cut === "/" ? "" : cut);
    return fetch(inner, ctx.serverInfo && { remoteAddr: { hostname: ctx.ip } });
  };
}

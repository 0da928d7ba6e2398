// The methods that add routes and filters, for an app and for each of its groups.
import { quote } from "../_internal/logger.ts";
import { invalidArgument } from "./_invalid_argument.ts";
import { mountedHandler } from "./_mount.ts";
import { parsePattern } from "./_pattern.ts";
import { POSITIONS, type RouteTable, Scope } from "./_route_table.ts";
import { ANY_METHOD } from "./_route_tree.ts";
import { controllerHandler, VERBS, verbsOf } from "./_run_controller.ts";
import type { Context } from "./context.ts";
import type { AddRoute, Router } from "./router.ts";

/** The name that `app.routes()` gives a function that has none. */
export const ANONYMOUS = "(anonymous)";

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
        handler: controllerHandler(controller, action),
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
      define(createRouter(table, whole));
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

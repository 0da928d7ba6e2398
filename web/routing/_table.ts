// Everything that was added to an app: routes, filters and middleware.
import type { Awaitable } from "../../_internal/awaitable.ts";
import type { Context, Filter, FilterPosition, Middleware, Params } from "../context.ts";
import {
  MAX_URL_LENGTH,
  parseRequestPath,
  pathStart,
  type RequestPath,
  spellPath,
} from "./_path.ts";
import { parsePattern, type Segment } from "./_pattern.ts";
import { ANY_METHOD, RouteTree, TextMap } from "./_tree.ts";

/** The filter positions, in the order in which they run. */
export const POSITIONS: readonly FilterPosition[] = [
  "beforeStatic",
  "afterStatic",
  "beforeRouter",
  "beforeExec",
  "afterExec",
  "finishRouter",
];

/** The name that `app.routes()` gives a function that has none. */
export const ANONYMOUS = "(anonymous)";

/** What a route's handler may read of a request, beside what users see. */
export interface RoutedContext extends Context {
  readonly requestPath: RequestPath;
  /** What the server passed beside the request. */
  readonly serverInfo: unknown;
}

/** What answers one method of one pattern. */
export interface Route {
  readonly method: string;
  readonly pattern: string;
  /** `BlogsController.show`, or a function's name. */
  readonly name: string;
  readonly handler: (ctx: RoutedContext) => Awaitable<unknown>;
  /** A mounted handler is another app, which looks after XSRF by itself. */
  readonly isMount: boolean;
}

/** The paths that a filter or middleware applies to. */
export class Scope {
  readonly pattern: string;
  readonly segments: readonly Segment[];
  /** Absent for `/*`: most filters have that pattern, and it needs no search. */
  readonly #tree: RouteTree<true> | undefined;

  constructor(pattern: string, caseSensitive: boolean) {
    this.pattern = pattern;
    this.segments = parsePattern(pattern);
    if (this.segments.length === 1 && this.segments[0].kind === "splat") return;
    this.#tree = new RouteTree(caseSensitive);
    this.#tree.add(pattern, new Map([[ANY_METHOD, true]]));
  }

  /** Whether the path matches. If so, the pattern's parameters are written into `params`. */
  match(path: RequestPath, params: Params): boolean {
    if (this.#tree) return this.#tree.match(ANY_METHOD, path, params) === true;
    params.splat = path.splat;
    return true;
  }
}

/** A filter, with where and when it runs. */
export interface FilterEntry {
  readonly scope: Scope;
  readonly position: FilterPosition;
  readonly filter: Filter;
  readonly returnOnOutput: boolean;
  readonly resetParams: boolean;
}

/** Middleware, and the group's paths if it was added to a group. */
export interface MiddlewareEntry {
  readonly scope: Scope | undefined;
  readonly middleware: Middleware;
}

/** A path that a pattern spells out in full, with that pattern's routes by method. */
export interface LiteralPath {
  readonly path: RequestPath;
  readonly routes: Map<string, Route>;
}

/** The routes, filters and middleware of one app. */
export class RouteTable {
  readonly caseSensitive: boolean;
  readonly routes: Route[] = [];
  /** In the order of registration. It only grows. */
  readonly filters: FilterEntry[] = [];
  readonly middleware: MiddlewareEntry[] = [];
  readonly #tree: RouteTree<Route>;
  readonly #literals = new TextMap<LiteralPath>();
  readonly #methods = new Set(["GET", "HEAD", "POST", "PUT", "PATCH", "DELETE"]);

  constructor(caseSensitive: boolean) {
    this.caseSensitive = caseSensitive;
    this.#tree = new RouteTree(caseSensitive);
  }

  /** Adds a pattern's routes: all of them, or none if one is a duplicate. */
  add(pattern: string, targets: Omit<Route, "pattern">[]): void {
    const routes = targets.map(({ method, name, handler, isMount }): Route => {
      return { method, pattern, name, handler, isMount };
    });
    this.#tree.add(pattern, new Map(routes.map((route) => [route.method, route])));
    this.routes.push(...routes);
    for (const { method } of routes) if (method !== ANY_METHOD) this.#methods.add(method);

    const texts = parsePattern(pattern).map((step) => step.kind === "literal" ? step.text : "");
    if (texts.includes("")) return;
    const spelled = spellPath(texts);
    const literal = this.#literals.get(spelled) ?? this.#literals.add(spelled, {
      path: parseRequestPath(`http://host${spelled}`, this.caseSensitive),
      routes: new Map(),
    });
    for (const route of routes) literal.routes.set(route.method, route);
  }

  /** For a URL that spells a route's pattern exactly, one lookup saves parsing and searching. */
  literalAt(url: string): LiteralPath | undefined {
    if (url.length > MAX_URL_LENGTH) return undefined;
    const start = pathStart(url);
    const query = url.indexOf("?", start);
    return this.#literals.get(url, start, query === -1 ? url.length : query);
  }

  /** Finds the route of a request, and writes its parameters into `params`. */
  match(method: string, path: RequestPath, params: Params): Route | undefined {
    return this.#tree.match(method, path, params);
  }

  /** The methods that have a route at a path. */
  methodsAt(path: RequestPath): string[] {
    return [...this.#methods].filter((method) => this.#tree.match(method, path, {}));
  }
}

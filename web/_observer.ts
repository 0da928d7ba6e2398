// Lets the admin page count and time requests. With no observer, requests pay nothing.
import type { RequestContext } from "./_request_context.ts";
import type { RouteTable } from "./_route_table.ts";
import { ANY_METHOD } from "./_route_tree.ts";

/** Counts the requests of one route. */
export interface RouteMeter {
  /** Notes a finished request. `startedAt` is what the observer's `start` gave for it. */
  record(status: number, startedAt: number): void;
}

/** Is told of every request of an app. */
export interface RequestObserver {
  /** Called as a request begins. Gives the time, or -1 for a request that isn't to be timed. */
  start(): number;
  /** Called once for each route, and for `(static)`, `(dispatch)` and `(unmatched)`. */
  meter(method: string, pattern: string): RouteMeter;
}

/** An observer at work. Each meter is kept on its route, so a request needs no lookup. */
export class Observation {
  readonly observer: RequestObserver;
  #static: RouteMeter | undefined;
  #dispatch: RouteMeter | undefined;
  #unmatched: RouteMeter | undefined;

  constructor(observer: RequestObserver, table: RouteTable) {
    this.observer = observer;
    for (const route of table.routes) route.meter = undefined;
  }

  /** The meter that a finished request belongs to. */
  meterOf({ isStatic, dispatched, route }: RequestContext): RouteMeter {
    const { observer } = this;
    if (isStatic) return this.#static ??= observer.meter(ANY_METHOD, "(static)");
    if (dispatched) return this.#dispatch ??= observer.meter(ANY_METHOD, "(dispatch)");
    if (route) return route.meter ??= observer.meter(route.method, route.pattern);
    return this.#unmatched ??= observer.meter(ANY_METHOD, "(unmatched)");
  }
}

const setters = new WeakMap<object, (observer: RequestObserver) => void>();

/** Says how `observeRequests` reaches an app's pipeline, which the app doesn't show. */
export function makeObservable(app: object, set: (observer: RequestObserver) => void): void {
  setters.set(app, set);
}

/** Tells `observer` of every later request of `app`, in place of any earlier observer. */
export function observeRequests(app: object, observer: RequestObserver): void {
  const set = setters.get(app);
  if (!set) throw new TypeError("The app must be one that createApp made");
  set(observer);
}

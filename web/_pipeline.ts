// The steps of a request, in the order in which they run.
import { andThen, type Awaitable, isPromise } from "../_internal/awaitable.ts";
import { answerUnrouted } from "./_failures.ts";
import type { RequestContext } from "./_request_context.ts";
import type { Services, Xsrf } from "./_services.ts";
import type { Filter, FilterPosition, Params } from "./context.ts";
import { HttpError } from "./http_error.ts";
import { mayHaveBody } from "./input/_body.ts";
import { MAX_URL_LENGTH } from "./routing/_path.ts";
import type { FilterEntry, Route } from "./routing/_table.ts";

/** A promise that the next step has to wait for. If it gives a response, that is the answer. */
type Pending = Promise<unknown> | undefined;

/** Does one thing to a request. */
type Step = (ctx: RequestContext) => Pending;

/** The pipeline of an app, with the filters that it has at one time. */
export interface Pipeline {
  readonly steps: readonly Step[];
  /** The index of the first `finishRouter` step. */
  readonly finish: number;
  readonly filterCount: number;
}

/** Lays the steps out. A position with no filter costs nothing. */
export function layOutPipeline({ table: { filters } }: Services): Pipeline {
  const filtersAt = (position: FilterPosition): Step[] =>
    filters.filter((entry) => entry.position === position).map(filterStep);
  const untilAnswered = [
    checkUrl,
    ...filtersAt("beforeStatic"),
    serveStatic,
    ...filtersAt("afterStatic"),
    ...filtersAt("beforeRouter"),
    findRoute,
    ...filtersAt("beforeExec"),
    runRouteFilters,
    runHandler,
    ...filtersAt("afterExec"),
    answerIfNobodyDid,
  ];
  const steps = [...untilAnswered, ...filtersAt("finishRouter")];
  return { steps, finish: untilAnswered.length, filterCount: filters.length };
}

function checkUrl({ requestPath }: RequestContext): undefined {
  if (requestPath.fault === "too long") {
    const message = `The URL is longer than ${MAX_URL_LENGTH} characters`;
    throw new HttpError(414, message, { code: "url_too_long" });
  }
  if (requestPath.fault === "bad escape") {
    throw new HttpError(400, "The path has a bad percent escape", { code: "bad_url" });
  }
}

function serveStatic(ctx: RequestContext): Pending {
  if (ctx.response) return undefined;
  ctx.reportUnreturned();
  const found = ctx.services.staticFiles(ctx.original, ctx.requestPath.segments);
  return found && adopt(ctx, noteStatic(ctx, found));
}

function noteStatic(ctx: RequestContext, found: Awaitable<Response | undefined>): unknown {
  return andThen(found, (response) => ctx.file = response);
}

function findRoute(ctx: RequestContext): undefined {
  if (ctx.dispatched) return;
  const { method, requestPath } = ctx;
  const { table, docs } = ctx.services;
  let route = ctx.literal?.targets.get(method) ?? table.match(method, requestPath, ctx.params);
  // The docs give way only to a route of the app that has just their path.
  if (docs && route?.names.length !== 0) route = docs.match(method, requestPath, {}) ?? route;
  if (route === undefined) return;
  ctx.matched = route;
  if (route.timeout !== undefined) ctx.lifetime.limitTo(route.timeout);
  if (route.options.maxBody !== undefined) ctx.body.limitTo(route.options.maxBody);
}

/** Runs the route's own filters from `index` on, until one of them answers. */
function runRouteFilters(ctx: RequestContext, index = 0): Pending {
  const filters = ctx.matched?.filters;
  while (filters && index < filters.length && !ctx.response) {
    ctx.reportUnreturned();
    const entry = filters[index++];
    ctx.handTo(entry);
    const pending = adopt(ctx, entry.filter(ctx));
    if (pending) return runRouteFiltersAfter(pending, ctx, index);
  }
}

async function runRouteFiltersAfter(
  pending: Pending,
  ctx: RequestContext,
  index: number,
): Promise<unknown> {
  const result = await pending;
  ctx.throwIfTimedOut();
  return result instanceof Response ? result : runRouteFilters(ctx, index);
}

function runHandler(ctx: RequestContext): Pending {
  ctx.canDispatch = false;
  ctx.author = undefined;
  if (ctx.response) return undefined;
  ctx.reportUnreturned();
  const handler = (ctx.dispatched ?? ctx.matched)?.handler;
  if (!handler) return undefined;
  ctx.handlerRan = true;
  if (ctx.matched) ctx.keep(ctx.matched.reads);
  if (mayHaveBody(ctx.method)) {
    ctx.body.checkLength();
    const { xsrf } = ctx.services;
    const exempt = ctx.method === "OPTIONS" || ctx.xsrfSkipped ||
      (ctx.matched?.isMount && !ctx.dispatched);
    if (xsrf && !exempt) return runAfterXsrfCheck(ctx, xsrf, handler);
  }
  return adopt(ctx, handler(ctx));
}

async function runAfterXsrfCheck(
  ctx: RequestContext,
  xsrf: Xsrf,
  handler: Route["handler"],
): Promise<unknown> {
  await xsrf.check(ctx);
  ctx.throwIfTimedOut();
  return handler(ctx);
}

function answerIfNobodyDid(ctx: RequestContext): Pending {
  return ctx.response ? undefined : adopt(ctx, answerUnrouted(ctx));
}

function filterStep(entry: FilterEntry): Step {
  const { scope, position, filter, returnOnOutput, resetParams } = entry;
  const needsRoute = position === "beforeExec";
  const needsHandler = position === "afterExec";
  return (ctx) => {
    if (returnOnOutput && ctx.response) return undefined;
    if (needsRoute && !ctx.matched && !ctx.dispatched) return undefined;
    if (needsHandler && !ctx.handlerRan) return undefined;
    const params = resetParams ? { ...ctx.params } : ctx.params;
    if (!scope.match(ctx.requestPath, params)) return undefined;
    if (!ctx.response) ctx.reportUnreturned();
    ctx.handTo(entry);
    return resetParams ? withParams(ctx, params, filter) : adopt(ctx, filter(ctx));
  };
}

/** Runs a filter with parameters of its own, and then puts the earlier ones back. */
function withParams(ctx: RequestContext, params: Params, filter: Filter): Pending {
  const earlier = ctx.params;
  ctx.params = params;
  let pending;
  try {
    pending = adopt(ctx, filter(ctx));
    return pending?.finally(() => ctx.params = earlier);
  } finally {
    if (!pending) ctx.params = earlier;
  }
}

/** Takes what user code returned: a response, a promise to wait for, or nothing of interest. */
function adopt(ctx: RequestContext, result: unknown): Pending {
  if (result === undefined) return undefined;
  if (result instanceof Response) ctx.response = result;
  else if (isPromise(result)) return Promise.resolve(result);
  return undefined;
}

// The steps of a request, in the order in which they run.
import { isPromise } from "../_internal/awaitable.ts";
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
  const found = ctx.services.staticFiles(ctx.original, ctx.requestPath.segments);
  return found && noteStatic(ctx, found);
}

async function noteStatic(ctx: RequestContext, found: Promise<unknown>): Promise<unknown> {
  ctx.isStatic = await found !== undefined;
  return found;
}

function findRoute(ctx: RequestContext): undefined {
  if (ctx.dispatched) return;
  ctx.matched = ctx.literal?.routes.get(ctx.method) ??
    ctx.services.table.match(ctx.method, ctx.requestPath, ctx.params);
}

function runHandler(ctx: RequestContext): Pending {
  ctx.canDispatch = false;
  const handler = ctx.dispatched ?? ctx.matched?.handler;
  if (!handler || ctx.response) return undefined;
  ctx.handlerRan = true;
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
  return handler(ctx);
}

function answerIfNobodyDid(ctx: RequestContext): Pending {
  return ctx.response ? undefined : adopt(ctx, answerUnrouted(ctx));
}

function filterStep({ scope, position, filter, returnOnOutput, resetParams }: FilterEntry): Step {
  const needsRoute = position === "beforeExec";
  const needsHandler = position === "afterExec";
  return (ctx) => {
    if (returnOnOutput && ctx.response) return undefined;
    if (needsRoute && !ctx.matched && !ctx.dispatched) return undefined;
    if (needsHandler && !ctx.handlerRan) return undefined;
    const params = resetParams ? { ...ctx.params } : ctx.params;
    if (!scope.match(ctx.requestPath, params)) return undefined;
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

// A request's way through an app, from top to bottom. It stays synchronous until a filter or the
// handler returns a promise.
import { accessLogLine } from "./_access_log.ts";
import { andThen, type Awaitable, isPromise } from "./_awaitable.ts";
import { mayHaveBody } from "./_body.ts";
import { deliver } from "./_delivery.ts";
import type { Failures } from "./_failures.ts";
import type { Observation } from "./_observer.ts";
import { RequestContext } from "./_request_context.ts";
import { MAX_URL_LENGTH } from "./_request_path.ts";
import type { FilterEntry, Route } from "./_route_table.ts";
import type { Services } from "./_services.ts";
import type { StaticFiles } from "./_static.ts";
import { checkXsrfToken, needsXsrfToken } from "./_xsrf.ts";
import { HttpError } from "./http_error.ts";
import type { FilterPosition } from "./router.ts";

/** Does one thing to a request. It returns a promise only if the next step has to wait. */
type Step = (ctx: RequestContext) => Promise<unknown> | undefined;

/** Answers the requests of one app. */
export class Pipeline {
  observation: Observation | undefined = undefined;
  readonly #services: Services;
  readonly #staticFiles: StaticFiles;
  readonly #failures: Failures;
  #steps: Step[] = [];
  /** The index of the first `finishRouter` step, where a request goes on after an error. */
  #finishAt = 0;
  #filterCount = -1;

  constructor(services: Services, staticFiles: StaticFiles, failures: Failures) {
    this.#services = services;
    this.#staticFiles = staticFiles;
    this.#failures = failures;
  }

  /** Answers a request. It neither throws nor rejects. */
  handle(request: Request, serverInfo: unknown): Awaitable<Response> {
    const { table, settings } = this.#services;
    if (this.#filterCount !== table.filters.length) this.#plan();
    const ctx = new RequestContext(request, serverInfo, this.#services);
    return settings.accessLogs ? this.#logged(ctx) : this.#observed(ctx);
  }

  #plan(): void {
    const { filters } = this.#services.table;
    const at = (position: FilterPosition): Step[] =>
      filters.filter((entry) => entry.position === position).map(filterStep);
    const untilAnswered: Step[] = [
      checkUrl,
      ...at("beforeStatic"),
      (ctx) => serveStatic(ctx, this.#staticFiles),
      ...at("afterStatic"),
      ...at("beforeRouter"),
      findRoute,
      ...at("beforeExec"),
      runHandler,
      ...at("afterExec"),
      (ctx) => ctx.response ? undefined : adopt(ctx, this.#failures.unrouted(ctx)),
    ];
    this.#steps = [...untilAnswered, ...at("finishRouter")];
    this.#finishAt = untilAnswered.length;
    this.#filterCount = filters.length;
  }

  #logged(ctx: RequestContext): Awaitable<Response> {
    const { logger, settings } = this.#services;
    // A server forgets a request's address and headers once its connection is upgraded or gone.
    const finishLine = accessLogLine(ctx, settings.accessLogsFormat);
    return andThen(this.#observed(ctx), (response) => {
      if (!ctx.isStatic || settings.enableStaticLogs) logger.info(finishLine(response));
      return response;
    });
  }

  #observed(ctx: RequestContext): Awaitable<Response> {
    const { observation } = this;
    if (observation === undefined) return this.#answer(ctx);
    const startedAt = observation.observer.start();
    const response = this.#answer(ctx);
    if (isPromise(response)) return recordLater(observation, ctx, startedAt, response);
    observation.meterOf(ctx).record(response.status, startedAt);
    return response;
  }

  #answer(ctx: RequestContext): Awaitable<Response> {
    const pending = this.#wrap(ctx, 0);
    return pending ? pending.then(() => this.#send(ctx)) : this.#send(ctx);
  }

  /** Runs the middleware from `index` on, and the steps inside the last of it. */
  #wrap(ctx: RequestContext, index: number): Promise<unknown> | undefined {
    const { middleware } = this.#services.table;
    for (; index < middleware.length; index++) {
      const { scope } = middleware[index];
      if (!scope || scope.match(ctx.requestPath, {})) return this.#runMiddleware(ctx, index);
    }
    return this.#run(ctx, this.#steps, this.#finishAt, 0);
  }

  async #runMiddleware(ctx: RequestContext, index: number): Promise<void> {
    let inner: Promise<Response> | undefined;
    // A second call gives the same answer, and doesn't run the handler again.
    const next = (): Promise<Response> =>
      inner ??= this.#wrap(ctx, index + 1)?.then(() => responseOf(ctx)) ??
        Promise.resolve(responseOf(ctx));
    try {
      const result = await this.#services.table.middleware[index].middleware(ctx, next);
      if (result instanceof Response) ctx.response = result;
      else if (inner) await inner;
      if (!ctx.response) throw noResponse("A middleware", "return one, or call next()");
    } catch (error) {
      await this.#fail(ctx, error);
    }
  }

  /** Runs the steps from `index` on. They are passed along because a filter may be added midway. */
  #run(
    ctx: RequestContext,
    steps: Step[],
    finishAt: number,
    index: number,
  ): Promise<unknown> | undefined {
    while (index < steps.length) {
      let pending;
      try {
        pending = steps[index++](ctx);
      } catch (error) {
        pending = this.#fail(ctx, error);
        index = Math.max(index, finishAt);
      }
      if (pending) return this.#resume(ctx, steps, finishAt, index, pending);
    }
    return undefined;
  }

  #resume(
    ctx: RequestContext,
    steps: Step[],
    finishAt: number,
    index: number,
    pending: Promise<unknown>,
  ): Promise<unknown> {
    return pending.then(
      () => this.#run(ctx, steps, finishAt, index),
      async (error) => {
        await this.#fail(ctx, error);
        return this.#run(ctx, steps, finishAt, Math.max(index, finishAt));
      },
    );
  }

  #fail(ctx: RequestContext, error: unknown): Promise<unknown> | undefined {
    ctx.canDispatch = false;
    return adopt(ctx, this.#failures.answer(ctx, error));
  }

  #send(ctx: RequestContext): Awaitable<Response> {
    // A session write that nobody awaited still has to set its cookie, or report its failure.
    const writing = ctx.usedSession?.pending;
    if (writing) return this.#sendAfter(ctx, writing);
    try {
      const response = deliver(ctx, responseOf(ctx));
      return isPromise(response) ? this.#orLastResort(ctx, response) : response;
    } catch (error) {
      return this.#failures.lastResort(ctx, error);
    }
  }

  #sendAfter(ctx: RequestContext, writing: Promise<unknown>): Promise<Response> {
    return writing.catch((error) => this.#fail(ctx, error)).then(() => this.#send(ctx));
  }

  #orLastResort(ctx: RequestContext, response: Promise<Response>): Promise<Response> {
    return response.catch((error) => this.#failures.lastResort(ctx, error));
  }
}

function checkUrl(ctx: RequestContext): undefined {
  if (ctx.original.url.length > MAX_URL_LENGTH) {
    const message = `The URL is longer than ${MAX_URL_LENGTH} characters`;
    throw new HttpError(414, message, { code: "url_too_long" });
  }
  if (ctx.requestPath.malformed) {
    throw new HttpError(400, "The path has a bad percent escape", { code: "bad_path" });
  }
}

function filterStep({ scope, position, filter, returnOnOutput, resetParams }: FilterEntry): Step {
  const needsRoute = position === "beforeExec";
  const needsHandler = position === "afterExec";
  return (ctx) => {
    if (returnOnOutput && ctx.response) return undefined;
    if (needsRoute && !ctx.route && !ctx.dispatched) return undefined;
    if (needsHandler && !ctx.handlerRan) return undefined;
    const params = resetParams ? { ...ctx.params } : ctx.params;
    if (!scope.match(ctx.requestPath, params)) return undefined;
    return resetParams ? withParams(ctx, params, filter) : adopt(ctx, filter(ctx));
  };
}

/** Runs a filter with parameters of its own, and then puts the earlier ones back. */
function withParams(
  ctx: RequestContext,
  params: RequestContext["params"],
  filter: FilterEntry["filter"],
): Promise<unknown> | undefined {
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

function serveStatic(ctx: RequestContext, files: StaticFiles): Promise<unknown> | undefined {
  if (ctx.response) return undefined;
  const found = files(ctx.original, ctx.requestPath.segments);
  return found && adoptStatic(ctx, found);
}

async function adoptStatic(
  ctx: RequestContext,
  found: Promise<Response | undefined>,
): Promise<void> {
  ctx.response = await found;
  ctx.isStatic = ctx.response !== undefined;
}

function findRoute(ctx: RequestContext): undefined {
  if (ctx.dispatched) return;
  ctx.route = ctx.services.table.match(ctx.method, ctx.requestPath, ctx.params);
}

function runHandler(ctx: RequestContext): Promise<unknown> | undefined {
  ctx.canDispatch = false;
  const handler = ctx.dispatched ?? ctx.route?.handler;
  if (!handler || ctx.response) return undefined;
  ctx.handlerRan = true;
  if (mayHaveBody(ctx.method)) {
    ctx.body.checkLength();
    const exempt = ctx.xsrfSkipped || (ctx.route?.isMount && !ctx.dispatched);
    if (ctx.services.settings.enableXsrf && needsXsrfToken(ctx.method) && !exempt) {
      return runAfterXsrfCheck(ctx, handler);
    }
  }
  return adopt(ctx, handler(ctx));
}

async function runAfterXsrfCheck(ctx: RequestContext, handler: Route["handler"]): Promise<void> {
  await checkXsrfToken(ctx, ctx.body, ctx.services.settings.xsrfKey);
  await adopt(ctx, handler(ctx));
}

/** If `result` is a response, or a promise of one, that becomes the request's. */
function adopt(ctx: RequestContext, result: unknown): Promise<unknown> | undefined {
  if (result === undefined) return undefined;
  if (result instanceof Response) ctx.response = result;
  else if (isPromise(result)) return adoptLater(ctx, result);
  return undefined;
}

// The functions that end in "Later" keep closures, and what they allocate, off the synchronous path.
function adoptLater(ctx: RequestContext, result: Promise<unknown>): Promise<unknown> {
  return Promise.resolve(result).then((value) => adopt(ctx, value));
}

function recordLater(
  observation: Observation,
  ctx: RequestContext,
  startedAt: number,
  pending: Promise<Response>,
): Promise<Response> {
  return pending.then((response) => {
    observation.meterOf(ctx).record(response.status, startedAt);
    return response;
  });
}

function responseOf(ctx: RequestContext): Response {
  if (ctx.response) return ctx.response;
  throw noResponse("A filter", "it set ctx.response to undefined");
}

function noResponse(who: string, advice: string): HttpError {
  return new HttpError(500, `${who} left no response: ${advice}`, { code: "no_response" });
}

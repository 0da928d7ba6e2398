// Takes a request through the middleware and the steps of the pipeline, and sends the response. It
// stays synchronous until user code returns a promise. The closures that waiting needs are in
// methods of their own, because V8 allocates for a closure even on the paths that don't make it.
import { accessLogLine } from "./_access_log.ts";
import { andThen, type Awaitable, isPromise } from "./_awaitable.ts";
import { deliver } from "./_delivery.ts";
import type { Observation } from "./_observer.ts";
import { type Plan, planPipeline } from "./_pipeline.ts";
import { RequestContext } from "./_request_context.ts";
import type { Services } from "./_services.ts";
import { HttpError } from "./http_error.ts";

/** Answers the requests of one app. */
export class Runner {
  observation: Observation | undefined = undefined;
  readonly #services: Services;
  #plan: Plan;

  constructor(services: Services) {
    this.#services = services;
    this.#plan = planPipeline(services);
  }

  /** Answers a request. It neither throws nor rejects. */
  handle(request: Request, serverInfo: unknown): Awaitable<Response> {
    const services = this.#services;
    if (this.#plan.filterCount !== services.table.filters.length) {
      this.#plan = planPipeline(services);
    }
    const ctx = new RequestContext(request, serverInfo, services);
    return services.settings.accessLogs ? this.#logged(ctx) : this.#observed(ctx);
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
    if (observation === undefined) return this.#wrap(ctx, 0, true);
    const startedAt = observation.observer.start();
    const response = this.#wrap(ctx, 0, true);
    if (isPromise(response)) return recordLater(observation, ctx, startedAt, response);
    observation.meterOf(ctx).record(response.status, startedAt);
    return response;
  }

  /**
   * Runs the middleware from `index` on, and the steps inside the last of it. The layer that is
   * `outermost` also sends the response, which saves a promise.
   */
  #wrap(ctx: RequestContext, index: number, outermost: boolean): Awaitable<Response> {
    const { middleware } = this.#services.table;
    for (; index < middleware.length; index++) {
      const { scope } = middleware[index];
      if (scope && !scope.match(ctx.requestPath, {})) continue;
      return this.#runMiddleware(ctx, index, outermost);
    }
    return this.#run(ctx, this.#plan, 0, outermost);
  }

  #runMiddleware(ctx: RequestContext, index: number, outermost: boolean): Awaitable<Response> {
    let inner: Promise<Response> | undefined;
    // A second call gives the same answer, and doesn't run the handler again.
    const next = (): Promise<Response> =>
      inner ??= Promise.resolve(this.#wrap(ctx, index + 1, false));
    const fail = (error: unknown): Awaitable<Response> =>
      this.#leave(ctx, this.#fail(ctx, error), outermost);
    const settle = (result: unknown): Awaitable<Response> =>
      this.#leave(ctx, this.#answerOfMiddleware(ctx, result, inner), outermost);
    try {
      const result = this.#services.table.middleware[index].middleware(ctx, next);
      if (inner && result === inner) return this.#leave(ctx, inner, outermost);
      return isPromise(result) ? result.then(settle, fail) : settle(result);
    } catch (error) {
      return fail(error);
    }
  }

  #answerOfMiddleware(
    ctx: RequestContext,
    result: unknown,
    inner: Promise<Response> | undefined,
  ): Awaitable<Response> {
    takeResponse(ctx, result);
    // The middleware may not have awaited `next`. If it did, waiting again only costs time.
    if (inner && !ctx.finished && !(result instanceof Response)) return latestAfter(ctx, inner);
    return ctx.response ??
      this.#fail(ctx, noResponse("A middleware neither returned one nor called next"));
  }

  /** Runs the steps from `index` on. The plan is passed along, as a filter may be added midway. */
  #run(ctx: RequestContext, plan: Plan, index: number, outermost: boolean): Awaitable<Response> {
    const { steps } = plan;
    try {
      while (index < steps.length) {
        const pending = steps[index++](ctx);
        if (pending) return this.#runLater(ctx, plan, index, pending, outermost);
      }
    } catch (error) {
      return this.#leave(ctx, this.#recover(ctx, plan, index, error), outermost);
    }
    ctx.finished = true;
    const response = ctx.response ?? this.#fail(ctx, noResponse("A filter took it away"));
    return this.#leave(ctx, response, outermost);
  }

  /** The same loop, once a step has to be waited for. All further waits share its one promise. */
  async #runLater(
    ctx: RequestContext,
    plan: Plan,
    index: number,
    first: Promise<unknown>,
    outermost: boolean,
  ): Promise<Response> {
    const { steps } = plan;
    try {
      takeResponse(ctx, await first);
      while (index < steps.length) {
        const pending = steps[index++](ctx);
        if (pending) takeResponse(ctx, await pending);
      }
    } catch (error) {
      return this.#leave(ctx, this.#recover(ctx, plan, index, error), outermost);
    }
    return this.#run(ctx, plan, index, outermost);
  }

  /** After an error, only the `finishRouter` filters are left to run. */
  #recover(ctx: RequestContext, plan: Plan, index: number, error: unknown): Awaitable<Response> {
    return andThen(
      this.#fail(ctx, error),
      () => this.#run(ctx, plan, Math.max(index, plan.finish), false),
    );
  }

  #fail(ctx: RequestContext, error: unknown): Awaitable<Response> {
    ctx.canDispatch = false;
    return andThen(ctx.services.failures.answer(ctx, error), (response) => ctx.response = response);
  }

  /** Hands a response to the layer around, or sends it if there is none. */
  #leave(
    ctx: RequestContext,
    answer: Awaitable<Response>,
    outermost: boolean,
  ): Awaitable<Response> {
    if (!outermost) return answer;
    return isPromise(answer) ? this.#sendLater(ctx, answer) : this.#send(ctx, answer);
  }

  #send(ctx: RequestContext, answer: Response): Awaitable<Response> {
    // A session write that nobody awaited still has to set its cookie, or report its failure.
    const writing = ctx.usedSession?.finish();
    if (writing) return this.#sendAfter(ctx, answer, writing);
    try {
      const response = deliver(ctx, answer);
      return isPromise(response) ? this.#orLastResort(ctx, response) : response;
    } catch (error) {
      return ctx.services.failures.lastResort(ctx, error);
    }
  }

  #sendLater(ctx: RequestContext, answer: Promise<Response>): Promise<Response> {
    return answer.then((response) => this.#send(ctx, response));
  }

  #sendAfter(ctx: RequestContext, answer: Response, writing: Promise<unknown>): Promise<Response> {
    return this.#sendLater(ctx, writing.then(() => answer, (error) => this.#fail(ctx, error)));
  }

  #orLastResort(ctx: RequestContext, response: Promise<Response>): Promise<Response> {
    return response.catch((error) => ctx.services.failures.lastResort(ctx, error));
  }
}

function takeResponse(ctx: RequestContext, result: unknown): void {
  // On Deno, `Response` is a getter, which the first test saves calling.
  if (result !== undefined && result instanceof Response) ctx.response = result;
}

function latestAfter(ctx: RequestContext, inner: Promise<Response>): Promise<Response> {
  return inner.then((response) => ctx.response ?? response);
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

function noResponse(reason: string): HttpError {
  return new HttpError(500, `There is no response. ${reason}`, { code: "no_response" });
}

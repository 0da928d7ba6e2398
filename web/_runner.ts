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
    if (observation === undefined) return this.#answer(ctx);
    const startedAt = observation.observer.start();
    const response = this.#answer(ctx);
    if (isPromise(response)) return recordLater(observation, ctx, startedAt, response);
    observation.meterOf(ctx).record(response.status, startedAt);
    return response;
  }

  #answer(ctx: RequestContext): Awaitable<Response> {
    const response = this.#wrap(ctx, 0);
    return isPromise(response) ? this.#sendLater(ctx, response) : this.#send(ctx, response);
  }

  /** Runs the middleware from `index` on, and the steps inside the last of it. */
  #wrap(ctx: RequestContext, index: number): Awaitable<Response> {
    const { middleware } = this.#services.table;
    for (; index < middleware.length; index++) {
      const { scope } = middleware[index];
      if (!scope || scope.match(ctx.requestPath, {})) return this.#runMiddleware(ctx, index);
    }
    return this.#run(ctx, this.#plan, 0);
  }

  #runMiddleware(ctx: RequestContext, index: number): Awaitable<Response> {
    let inner: Promise<Response> | undefined;
    // A second call gives the same answer, and doesn't run the handler again.
    const next = (): Promise<Response> => inner ??= Promise.resolve(this.#wrap(ctx, index + 1));
    const fail = (error: unknown): Awaitable<Response> => this.#fail(ctx, error);
    const settle = (result: unknown): Awaitable<Response> => {
      if (result instanceof Response) return ctx.response = result;
      // The middleware may not have awaited `next`. If it did, waiting again only costs time.
      if (inner && !ctx.finished) return inner.then((response) => ctx.response ?? response);
      return ctx.response ?? fail(noResponse("A middleware neither returned one nor called next"));
    };
    try {
      const result = this.#services.table.middleware[index].middleware(ctx, next);
      if (inner && result === inner) return inner;
      return isPromise(result) ? result.then(settle, fail) : settle(result);
    } catch (error) {
      return fail(error);
    }
  }

  /** Runs the steps from `index` on. The plan is passed along, as a filter may be added midway. */
  #run(ctx: RequestContext, plan: Plan, index: number): Awaitable<Response> {
    const { steps } = plan;
    try {
      while (index < steps.length) {
        const pending = steps[index++](ctx);
        if (pending) return this.#runLater(ctx, plan, index, pending);
      }
    } catch (error) {
      return this.#recover(ctx, plan, index, error);
    }
    ctx.finished = true;
    return ctx.response ?? this.#fail(ctx, noResponse("A filter took it away"));
  }

  #runLater(
    ctx: RequestContext,
    plan: Plan,
    index: number,
    pending: Promise<unknown>,
  ): Promise<Response> {
    const goOn = (result: unknown): Awaitable<Response> => {
      if (result instanceof Response) ctx.response = result;
      return this.#run(ctx, plan, index);
    };
    return pending.then(goOn, (error) => this.#recover(ctx, plan, index, error));
  }

  /** After an error, only the `finishRouter` filters are left to run. */
  #recover(ctx: RequestContext, plan: Plan, index: number, error: unknown): Awaitable<Response> {
    return andThen(
      this.#fail(ctx, error),
      () => this.#run(ctx, plan, Math.max(index, plan.finish)),
    );
  }

  #fail(ctx: RequestContext, error: unknown): Awaitable<Response> {
    ctx.canDispatch = false;
    return andThen(ctx.services.failures.answer(ctx, error), (response) => ctx.response = response);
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

// Takes a request through the middleware and the steps of the pipeline, and sends the response. It
// stays synchronous until user code returns a promise. The closures that waiting needs are in
// functions of their own, because V8 allocates for a closure even on the paths that don't make it.
import { andThen, type Awaitable, isPromise } from "../_internal/awaitable.ts";
import { deliver } from "./_delivery.ts";
import { answerError, lastResort } from "./_failures.ts";
import { layOutPipeline, type Pipeline } from "./_pipeline.ts";
import { RequestContext } from "./_request_context.ts";
import type { Observer, Services } from "./_services.ts";
import type { Middleware } from "./context.ts";
import { HttpError } from "./http_error.ts";

/** Gives the response that goes to the client. It neither throws nor rejects. */
type Respond = (ctx: RequestContext, pipeline: Pipeline) => Awaitable<Response>;

/** Answers the requests of one app. */
export class Runner {
  readonly #services: Services;
  #pipeline: Pipeline;
  #respond: Respond = respond;

  constructor(services: Services) {
    this.#services = services;
    this.#pipeline = layOutPipeline(services);
  }

  /** Answers a request. It neither throws nor rejects. */
  handle(request: Request, serverInfo: unknown): Awaitable<Response> {
    const services = this.#services;
    if (this.#pipeline.filterCount !== services.table.filters.length) {
      this.#pipeline = layOutPipeline(services);
    }
    return this.#respond(new RequestContext(request, serverInfo, services), this.#pipeline);
  }

  /** Tells `observer` of every later request. With no observer, requests pay nothing. */
  observe<Note>(observer: Observer<Note>): void {
    const inner = this.#respond;
    const finish = (ctx: RequestContext, response: Response, note: Note): Response => {
      observer.finish(ctx, response, note);
      return response;
    };
    const finishLater = (ctx: RequestContext, pending: Promise<Response>, note: Note) =>
      pending.then((response) => finish(ctx, response, note));
    this.#respond = (ctx, pipeline) => {
      const note = observer.start(ctx);
      const response = inner(ctx, pipeline);
      return isPromise(response) ? finishLater(ctx, response, note) : finish(ctx, response, note);
    };
  }
}

function respond(ctx: RequestContext, pipeline: Pipeline): Awaitable<Response> {
  const answer = runMiddleware(ctx, pipeline, 0);
  return isPromise(answer) ? sendLater(ctx, answer) : send(ctx, answer);
}

/** Runs the middleware from `index` on, and the steps inside the last of it. */
function runMiddleware(
  ctx: RequestContext,
  pipeline: Pipeline,
  index: number,
): Awaitable<Response> {
  const entries = ctx.services.table.middleware;
  while (index < entries.length) {
    const { scope, middleware } = entries[index++];
    if (!scope || scope.match(ctx.requestPath, {})) return wrap(ctx, middleware, pipeline, index);
  }
  return runSteps(ctx, pipeline, 0);
}

/** Runs one middleware around those from `nextIndex` on. */
function wrap(
  ctx: RequestContext,
  middleware: Middleware,
  pipeline: Pipeline,
  nextIndex: number,
): Awaitable<Response> {
  let inner: Promise<Response> | undefined;
  // A second call gives the same answer, and doesn't run the handler again.
  const next = (): Promise<Response> =>
    inner ??= Promise.resolve(runMiddleware(ctx, pipeline, nextIndex));
  const settle = (result: unknown): Awaitable<Response> => {
    if (result instanceof Response) return ctx.response = result;
    // The middleware may not have awaited `next`. If it did, waiting again only costs time.
    if (inner && !ctx.finished) return inner.then((response) => ctx.response ?? response);
    return responseOrFailure(ctx, "A middleware neither returned one nor called next");
  };
  try {
    const result = middleware(ctx, next);
    if (inner && result === inner) return inner;
    return isPromise(result) ? result.then(settle, (error) => fail(ctx, error)) : settle(result);
  } catch (error) {
    return fail(ctx, error);
  }
}

/** Runs the steps from `index` on. The pipeline is passed along, as a filter may be added midway. */
function runSteps(ctx: RequestContext, pipeline: Pipeline, index: number): Awaitable<Response> {
  const { steps } = pipeline;
  try {
    while (index < steps.length) {
      const pending = steps[index++](ctx);
      if (pending) return resumeAfter(pending, ctx, pipeline, index);
    }
  } catch (error) {
    return recover(error, ctx, pipeline, index);
  }
  ctx.finished = true;
  return responseOrFailure(ctx, "A filter took it away");
}

function resumeAfter(
  pending: Promise<unknown>,
  ctx: RequestContext,
  pipeline: Pipeline,
  index: number,
): Promise<Response> {
  return pending.then((result) => {
    // On Deno, `Response` is a getter, which the first test saves calling.
    if (result !== undefined && result instanceof Response) ctx.response = result;
    return runSteps(ctx, pipeline, index);
  }, (error) => recover(error, ctx, pipeline, index));
}

/** After an error, only the `finishRouter` filters are left to run. */
function recover(
  error: unknown,
  ctx: RequestContext,
  pipeline: Pipeline,
  index: number,
): Awaitable<Response> {
  return andThen(fail(ctx, error), () => runSteps(ctx, pipeline, Math.max(index, pipeline.finish)));
}

function fail(ctx: RequestContext, error: unknown): Awaitable<Response> {
  ctx.canDispatch = false;
  return andThen(answerError(ctx, error), (response) => ctx.response = response);
}

function responseOrFailure(ctx: RequestContext, reason: string): Awaitable<Response> {
  return ctx.response ??
    fail(ctx, new HttpError(500, `There is no response. ${reason}`, { code: "no_response" }));
}

/** Every response leaves through here. */
function send(ctx: RequestContext, answer: Response): Awaitable<Response> {
  // A session write that nobody awaited still has to set its cookie, or report its failure.
  const writing = ctx.usedSession?.finish();
  if (writing) return sendLater(ctx, answerAfter(writing, ctx, answer));
  try {
    const response = deliver(ctx, answer);
    return isPromise(response) ? orLastResort(ctx, response) : response;
  } catch (error) {
    return lastResort(ctx, error);
  }
}

function sendLater(ctx: RequestContext, answer: Promise<Response>): Promise<Response> {
  return answer.then((response) => send(ctx, response));
}

function answerAfter(
  writing: Promise<unknown>,
  ctx: RequestContext,
  answer: Response,
): Promise<Response> {
  return writing.then(() => answer, (error) => fail(ctx, error));
}

function orLastResort(ctx: RequestContext, response: Promise<Response>): Promise<Response> {
  return response.catch((error) => lastResort(ctx, error));
}

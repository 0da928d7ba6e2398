// Takes a request through the middleware and the steps of the pipeline, and sends the response. It
// stays synchronous until user code returns a promise. The closures that waiting needs are in
// functions of their own, because V8 allocates for a closure even on the paths that don't make it.
import { andThen, type Awaitable, isPromise } from "../_internal/awaitable.ts";
import { isClosed, keepOpen } from "./_client.ts";
import { deliver } from "./_delivery.ts";
import { answerError, lastResort } from "./_failures.ts";
import { EVERYTHING } from "./_late_reads.ts";
import { layOutPipeline, type Pipeline } from "./_pipeline.ts";
import { RequestContext } from "./_request_context.ts";
import { logFailure, type Observer, type Services } from "./_services.ts";
import { HttpError } from "./http_error.ts";
import type { MiddlewareEntry } from "./routing/_table.ts";

/** Gives the response that goes to the client. It neither throws nor rejects. */
type Respond = (ctx: RequestContext, pipeline: Pipeline) => Awaitable<Response>;

/** What becomes of the answer of the steps. */
type Outlet = (ctx: RequestContext, answer: Awaitable<Response>) => Awaitable<Response>;

const toCaller: Outlet = (_, answer) => answer;
const toClient: Outlet = (ctx, answer) =>
  isPromise(answer) ? sendLater(ctx, answer) : send(ctx, answer);

/** A POST that became a GET would pass without an XSRF token. */
const OVERRIDES = ["PUT", "PATCH", "DELETE"];

/** Answers the requests of one app. */
export class Runner {
  readonly #services: Services;
  #pipeline: Pipeline;
  #respond: Respond = respond;

  constructor(services: Services) {
    this.#services = services;
    this.#pipeline = layOutPipeline(services);
  }

  /** Answers a request. It neither throws nor rejects, unless `recoverPanic` is off. */
  handle(request: Request, serverInfo: unknown): Awaitable<Response> {
    const services = this.#services;
    if (this.#pipeline.filterCount !== services.table.filters.length) {
      this.#pipeline = layOutPipeline(services);
    }
    const ctx = new RequestContext(request, serverInfo, services);
    const response = this.#respond(ctx, this.#pipeline);
    if (response !== ctx.built) keepOpen(request, ctx.serverInfo);
    return services.settings.recoverPanic ? response : orRethrow(ctx, response);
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
  const { settings: { serverTimeOut, methodOverride }, table } = ctx.services;
  if (serverTimeOut > 0) ctx.lifetime.limitTo(serverTimeOut * 1000);
  if (methodOverride && ctx.method === "POST") return toClient(ctx, runWithOverride(ctx, pipeline));
  // With nothing around them, steps that wait can send their answer without one more promise.
  if (table.middleware.length === 0) return runSteps(ctx, pipeline, 0, toClient);
  return toClient(ctx, runMiddleware(ctx, pipeline, 0));
}

/** Takes the method from `_method`, before any of the app's code sees it. */
function runWithOverride(ctx: RequestContext, pipeline: Pipeline): Promise<Response> {
  // A body that can't be read is refused by whoever reads it next, under the route's own limit.
  const field = ctx.body.peekField("_method").catch(() => undefined);
  return inTime(field, ctx, 0).then((sent) => {
    const method = String(sent ?? ctx.query("_method")).toUpperCase();
    if (OVERRIDES.includes(method)) ctx.method = method;
    return runMiddleware(ctx, pipeline, 0);
  }, (error) => recover(error, ctx, pipeline));
}

/** Runs the middleware from `index` on, and the steps inside the last of it. */
function runMiddleware(
  ctx: RequestContext,
  pipeline: Pipeline,
  index: number,
): Awaitable<Response> {
  const entries = ctx.services.table.middleware;
  while (index < entries.length) {
    const entry = entries[index++];
    if (!entry.scope || entry.scope.matchPrefix(ctx.requestPath, ctx.params)) {
      return wrap(ctx, entry, pipeline, index);
    }
  }
  return runSteps(ctx, pipeline, 0);
}

/** Runs one middleware around those from `nextIndex` on. */
function wrap(
  ctx: RequestContext,
  entry: MiddlewareEntry,
  pipeline: Pipeline,
  nextIndex: number,
): Awaitable<Response> {
  let inner: Promise<Response> | undefined;
  // A second call gives the same answer, and doesn't run the handler again.
  const next = (): Promise<Response> =>
    inner ??= Promise.resolve(runMiddleware(ctx, pipeline, nextIndex));
  // An answer that was made without `next` has yet to pass the `finishRouter` filters.
  const finish = (answer: Awaitable<Response>): Awaitable<Response> => {
    if (inner) return answer;
    const finished = andThen(answer, () => runSteps(ctx, pipeline, pipeline.finish));
    inner = Promise.resolve(finished);
    return finished;
  };
  const settle = (result: unknown): Awaitable<Response> => {
    if (result instanceof Response) return finish(ctx.response = result);
    // The middleware may not have awaited `next`. If it did, waiting again only costs time.
    if (inner && !ctx.finished) return inner.then((response) => ctx.response ?? response);
    return finish(responseOrFailure(ctx, "A middleware neither returned one nor called next"));
  };
  const reject = (error: unknown): Awaitable<Response> => finish(fail(ctx, error));
  try {
    ctx.handTo(entry);
    const result = entry.middleware(ctx, next);
    if (inner && result === inner) return inner;
    return isPromise(result) ? inTime(result, ctx, nextIndex).then(settle, reject) : settle(result);
  } catch (error) {
    return reject(error);
  }
}

/** Holds a wait to the request's time limit, if it has one. */
function inTime(pending: Promise<unknown>, ctx: RequestContext, depth: number): Promise<unknown> {
  return ctx.usedLifetime?.within(pending, depth, lateLogger(ctx)) ?? pending;
}

function lateLogger(ctx: RequestContext): (error: unknown) => void {
  return (error) => logFailure(ctx, error);
}

/** Runs the steps from `index` on. The pipeline is passed along, as a filter may be added midway. */
function runSteps(
  ctx: RequestContext,
  pipeline: Pipeline,
  index: number,
  outlet = toCaller,
): Awaitable<Response> {
  ctx.nextStep = index;
  try {
    const pending = advance(ctx, pipeline);
    if (pending) return resumeAfter(pending, ctx, pipeline, outlet);
  } catch (error) {
    return outlet(ctx, recover(error, ctx, pipeline));
  }
  return outlet(ctx, conclude(ctx));
}

/** Runs steps until one has to be waited for, and gives its promise. */
function advance(ctx: RequestContext, { steps }: Pipeline): Promise<unknown> | undefined {
  while (ctx.nextStep < steps.length) {
    const pending = steps[ctx.nextStep++](ctx);
    if (pending) return pending;
  }
}

/** All further waits share this function's one promise. */
async function resumeAfter(
  pending: Promise<unknown> | undefined,
  ctx: RequestContext,
  pipeline: Pipeline,
  outlet: Outlet,
): Promise<Response> {
  try {
    for (; pending; pending = advance(ctx, pipeline)) {
      const result = await inTime(pending, ctx, Infinity);
      // On Deno, `Response` is a getter, which the first test saves calling.
      if (result !== undefined && result instanceof Response) ctx.response = result;
    }
  } catch (error) {
    return outlet(ctx, recover(error, ctx, pipeline));
  }
  return outlet(ctx, conclude(ctx));
}

function conclude(ctx: RequestContext): Awaitable<Response> {
  ctx.finished = true;
  return responseOrFailure(ctx, "A filter took it away");
}

/** After an error, only the `finishRouter` filters are left to run. */
function recover(
  error: unknown,
  ctx: RequestContext,
  pipeline: Pipeline,
): Awaitable<Response> {
  const index = Math.max(ctx.nextStep, pipeline.finish);
  return andThen(fail(ctx, error), () => runSteps(ctx, pipeline, index));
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
  ctx.isSent = true;
  // A middleware has answered without waiting for `next`, so more of the app's code may yet run.
  if (!ctx.finished) ctx.keep(EVERYTHING);
  ctx.usedLifetime?.answered();
  // The app has called `Deno.upgradeWebSocket`, and then thrown or dropped its response. Any other
  // answer would stop Deno's whole server, so this request gets none.
  if (ctx.mayUpgrade && !ctx.switched && isClosed(ctx.serverInfo)) return new Promise(() => {});
  try {
    const response = deliver(ctx, ctx.switched ?? answer);
    return isPromise(response) ? orLastResort(ctx, response) : response;
  } catch (error) {
    return lastResort(ctx, error);
  }
}

function orRethrow(ctx: RequestContext, answer: Awaitable<Response>): Awaitable<Response> {
  return andThen(answer, (response) => {
    if (ctx.unrecovered && !ctx.switched) throw ctx.unrecovered.error;
    return response;
  });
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

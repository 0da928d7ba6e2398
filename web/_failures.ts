// What a request gets when nothing answers it, or something throws.
import { messageOf } from "../_internal/error.ts";
import { oneLine } from "../_internal/logger.ts";
import { andThen, attempt, type Awaitable } from "./_awaitable.ts";
import { errorPage } from "./_error_page.ts";
import type { RequestContext } from "./_request_context.ts";
import type { ErrorHandler, Filter } from "./context.ts";
import { HttpError } from "./http_error.ts";

/** These describe the body that was meant, and would garble or mislabel an error page. */
const BODY_HEADERS = [
  "content-type",
  "content-length",
  "content-encoding",
  "content-disposition",
  "etag",
  "last-modified",
];

/** Turns errors into responses, through the app's own pages if it has any. */
export class Failures {
  onError: ErrorHandler | undefined;
  notFound: Filter | undefined;

  constructor(onError: ErrorHandler | undefined, notFound: Filter | undefined) {
    this.onError = onError;
    this.notFound = notFound;
  }

  /** Answers a request that has no response after its handler's turn. */
  unrouted(ctx: RequestContext): Awaitable<Response> {
    if (ctx.handlerRan) {
      const message = `The handler of ${ctx.route?.pattern} returned no Response. Return one, as ` +
        'in "return ctx.text(…)"';
      throw new HttpError(500, message, { code: "no_response" });
    }
    const methods = ctx.services.table.methodsAt(ctx.requestPath);
    // No HttpError is made for these: its stack trace would cost more than the rest of the request.
    if (methods.length === 0) return this.#missing(ctx, undefined);
    const allow = [...new Set([...methods, "OPTIONS"])].join(", ");
    if (ctx.method === "OPTIONS") return new Response(null, { status: 204, headers: { allow } });
    ctx.headers.set("allow", allow);
    return errorPage(ctx, 405, undefined);
  }

  /** Logs an error, unless it is the client's, and answers it. It neither throws nor rejects. */
  answer(ctx: RequestContext, error: unknown): Awaitable<Response> {
    const status = error instanceof HttpError ? error.status : 500;
    if (status >= 500) {
      log(ctx, error);
      // The page that was meant may have been cacheable, and its failure must not be.
      if (ctx.usedHeaders?.has("cache-control")) ctx.headers.set("cache-control", "no-store");
    }
    discard(ctx);
    const fallback = (): Awaitable<Response> =>
      status === 404 ? this.#missing(ctx, error) : errorPage(ctx, status, error);
    const custom = (): Awaitable<Response> => {
      if (error instanceof HttpError) {
        for (const header of error.headers) {
          addHeader(ctx, header);
        }
      }
      const shown = error instanceof Error ? error : new Error(messageOf(error), { cause: error });
      return andThen(this.onError?.(shown, ctx), (page) => orElse(page, fallback));
    };
    return attempt(custom, (second) => this.lastResort(ctx, second));
  }

  /** A bare 500, for when an error page or the sending of a response has itself failed. */
  lastResort(ctx: RequestContext, error: unknown): Response {
    log(ctx, error);
    return new Response(ctx.method === "HEAD" ? null : "Internal Server Error", { status: 500 });
  }

  #missing(ctx: RequestContext, error: unknown): Awaitable<Response> {
    return andThen(this.notFound?.(ctx), (page) => orElse(page, () => errorPage(ctx, 404, error)));
  }
}

function orElse(page: unknown, fallback: () => Awaitable<Response>): Awaitable<Response> {
  return page instanceof Response ? page : fallback();
}

function addHeader(ctx: RequestContext, [name, value]: [string, string]): void {
  if (name === "set-cookie" || name === "vary") ctx.headers.append(name, value);
  else ctx.headers.set(name, value);
}

/** Drops the response that an error replaces, and lets go of whatever its stream holds. */
function discard(ctx: RequestContext): void {
  ctx.response?.body?.cancel().catch(() => {});
  ctx.response = undefined;
  for (const name of BODY_HEADERS) ctx.usedHeaders?.delete(name);
}

function log(ctx: RequestContext, error: unknown): void {
  // The path goes in apart from the first argument, where `console` would read `%c` as a format.
  ctx.services.logger.error("Request failed:", oneLine(`${ctx.method} ${ctx.path}`), error);
}

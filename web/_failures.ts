// What a request gets when nothing answers it, or something throws.
import { andThen, attempt, type Awaitable } from "../_internal/awaitable.ts";
import { messageOf } from "../_internal/error.ts";
import { escapeHtml } from "../_internal/html.ts";
import { TemplateError } from "../_internal/template_error.ts";
import type { RequestContext } from "./_request_context.ts";
import { logFailure } from "./_services.ts";
import { HttpError, reasonPhrase } from "./http_error.ts";

/** These describe the body that was meant, and would garble or mislabel an error page. */
const BODY_HEADERS = [
  "content-type",
  "content-length",
  "content-encoding",
  "content-disposition",
  "etag",
  "last-modified",
];

/** Answers a request that has no response after its handler's turn. */
export function answerUnrouted(ctx: RequestContext): Awaitable<Response> {
  if (ctx.handlerRan) {
    const message = `The handler of ${ctx.matched?.pattern} returned no Response. Return one, as ` +
      'in "return ctx.text(…)"';
    throw new HttpError(500, message, { code: "no_response" });
  }
  const methods = ctx.services.table.methodsAt(ctx.requestPath);
  // No HttpError is made for these: its stack trace would cost more than the rest of the request.
  if (methods.length === 0) return missing(ctx, undefined);
  const allow = [...new Set([...methods, "OPTIONS"])].join(", ");
  if (ctx.method === "OPTIONS") return new Response(null, { status: 204, headers: { allow } });
  ctx.headers.set("allow", allow);
  return errorPage(ctx, 405, undefined);
}

/** Logs an error, unless it is the client's, and answers it. It neither throws nor rejects. */
export function answerError(ctx: RequestContext, error: unknown): Awaitable<Response> {
  const thrown = thrownResponse(error);
  if (thrown) {
    if (thrown !== ctx.response) release(ctx.response);
    return thrown;
  }
  // Nobody is left to read this. The status is the one that nginx logs for it.
  if (ctx.usedLifetime?.isAbort(error) && !ctx.usedLifetime.timedOut) return ctx.text("", 499);
  const status = error instanceof HttpError ? error.status : 500;
  if (!ctx.services.settings.recoverPanic && !(error instanceof HttpError)) {
    ctx.unrecovered ??= { error };
    return lastResort(ctx, error);
  }
  if (status >= 500) {
    logFailure(ctx, error);
    // The page that was meant may have been cacheable, and its failure must not be.
    if (ctx.usedHeaders?.has("cache-control")) ctx.headers.set("cache-control", "no-store");
  }
  discard(ctx);
  const fallback = (): Awaitable<Response> =>
    status === 404 ? missing(ctx, error) : errorPage(ctx, status, error);
  const custom = (): Awaitable<Response> => {
    if (error instanceof HttpError) {
      error.headers.forEach((value, name) => addHeader(ctx, name, value));
    }
    const shown = error instanceof Error ? error : new Error(messageOf(error), { cause: error });
    const { onError } = ctx.services;
    if (onError) ctx.keep(onError.reads);
    return andThen(onError?.handler(shown, ctx), (page) => orElse(page, fallback));
  };
  return attempt(custom, (second) => thrownResponse(second) ?? lastResort(ctx, second));
}

/** A `Response` that was thrown, also from a function that a view called. */
function thrownResponse(error: unknown): Response | undefined {
  if (error instanceof TemplateError) return thrownResponse(error.cause);
  return error instanceof Response ? error : undefined;
}

/** A bare 500, for when an error page or the sending of a response has itself failed. */
export function lastResort(ctx: RequestContext, error: unknown): Response {
  logFailure(ctx, error);
  return new Response(ctx.method === "HEAD" ? null : "Internal Server Error", { status: 500 });
}

function missing(ctx: RequestContext, error: unknown): Awaitable<Response> {
  const { notFound } = ctx.services;
  if (notFound) ctx.keep(notFound.reads);
  return andThen(
    notFound?.handler(ctx),
    (page) => orElse(page, () => errorPage(ctx, 404, error)),
  );
}

function orElse(page: unknown, fallback: () => Awaitable<Response>): Awaitable<Response> {
  return page instanceof Response ? page : fallback();
}

function addHeader(ctx: RequestContext, name: string, value: string): void {
  if (name === "set-cookie" || name === "vary") ctx.headers.append(name, value);
  else ctx.headers.set(name, value);
}

/** Drops the response that an error replaces. */
function discard(ctx: RequestContext): void {
  release(ctx.response);
  ctx.response = undefined;
  if (ctx.usedHeaders) { for (const name of BODY_HEADERS) ctx.usedHeaders.delete(name); }
}

/** Lets go of whatever the stream of a response holds. */
function release(response: Response | undefined): void {
  response?.body?.cancel().catch(() => {});
}

const MAX_CAUSES = 5;
const STYLE = `
:root { color-scheme: light dark; font: 1rem/1.5 system-ui, sans-serif }
body { max-width: 56rem; margin: 12vh auto; padding: 0 1.25rem }
h1 { font-size: 1.75rem; margin-bottom: 0.25rem }
h1 span, small { opacity: 0.6 }
p { white-space: pre-wrap; overflow-wrap: anywhere }
pre { padding: 1rem; border-radius: 0.5rem; background: #8882; overflow-x: auto; font-size: 0.85rem }
`;

/** The stack of an error, and of each of its causes. */
function tracesOf(error: unknown): string[] {
  const traces = [];
  for (let link = error; link !== undefined && traces.length < MAX_CAUSES;) {
    const message = messageOf(link);
    const stack = link instanceof Error ? String(link.stack) : "";
    const trace = stack.includes(message) ? stack : `${message}\n${stack}`;
    traces.push(traces.length === 0 ? trace : `Caused by: ${trace}`);
    link = link instanceof Error ? link.cause : undefined;
  }
  return traces;
}

/** A client that sent JSON gets JSON, and so does one that asks for it and not for HTML. */
function wantsJson(headers: Headers, error: HttpError | undefined): boolean {
  if (/^[^;]*[/+]json\b/i.test(headers.get("content-type") ?? "")) return true;
  const accept = headers.get("accept") ?? "";
  // `fetch` accepts anything, and calls JSON `text/plain` unless it is told otherwise.
  const isAboutData = error !== undefined &&
    (error.issues.length > 0 || /^bad_(json|token)$/.test(error.code));
  return !accept.includes("text/html") && (accept.includes("json") || isAboutData);
}

/** Waggle's own page: HTML, or JSON for a client that prefers it. `error` is what was thrown, if anything was. */
function errorPage(ctx: RequestContext, status: number, error: unknown): Response {
  const { runMode, enableErrorsRender, enableErrorsShow } = ctx.services.settings;
  const detailed = status >= 500 && runMode === "dev" && enableErrorsRender && enableErrorsShow;
  const told = error instanceof HttpError && status < 500 ? error : undefined;
  const phrase = reasonPhrase(status);
  const message = detailed ? messageOf(error) : told?.message ?? phrase;
  const issues = told?.issues ?? [];
  const traces = detailed ? tracesOf(error) : [];

  if (wantsJson(ctx.original.headers, told)) {
    return ctx.json({
      status,
      code: told?.code,
      message,
      issues: issues.length > 0 ? issues : undefined,
      stack: detailed ? traces.join("\n") : undefined,
    }, status);
  }

  const lines = [`<h1><span>${status}</span> ${phrase}</h1>`];
  if (message !== phrase) lines.push(`<p>${escapeHtml(message)}</p>`);
  const items = issues.map(({ field, message }) =>
    `<li><b>${escapeHtml(field)}</b> ${escapeHtml(message)}</li>`
  );
  if (items.length > 0) lines.push(`<ul>${items.join("")}</ul>`);
  if (detailed) {
    const route = ctx.matched ? `, matched by ${ctx.matched.pattern} (${ctx.matched.name})` : "";
    lines.push(`<p>${escapeHtml(`${ctx.method} ${ctx.path}${route}`)}</p>`);
    lines.push(...traces.map((trace) => `<pre>${escapeHtml(trace)}</pre>`));
    lines.push("<small>You see these details because runMode is dev.</small>");
  }
  const head = `<!DOCTYPE html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>${status} ${phrase}</title>
<style>${STYLE}</style>`;
  return ctx.html(`${head}\n${lines.join("\n")}\n</html>\n`, status);
}

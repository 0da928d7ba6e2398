// The last touches to a response: the context's headers, its length, compression, and HEAD.
import { andThen, type Awaitable } from "../_internal/awaitable.ts";
import { builtin } from "../_internal/runtime.ts";
import { upgradeOf } from "./_realtime.ts";
import type { RequestContext } from "./_request_context.ts";
import { addVary } from "./_responses.ts";
import { invalidArgument } from "./http_error.ts";
import { mountOf } from "./routing/_mount.ts";

// `fetch` decodes these, but Node and Bun leave the headers that describe the encoded bytes.
const DECODED_BY_FETCH = "Deno" in globalThis
  ? /^(?:gzip|br)$/i
  : "Bun" in globalThis
  ? /^(?:(?:x-)?gzip|deflate|br|zstd)$/i
  : /^(?:(?:x-)?gzip|deflate|br)$/i;

/** Makes the response that goes to the client. */
export function deliver(ctx: RequestContext, answer: Response): Awaitable<Response> {
  const { settings, compress } = ctx.services;
  ctx.usedFlash?.commit();
  if (settings.serverName !== "" && !ctx.headers.has("server")) {
    ctx.headers.set("server", settings.serverName);
  }
  const isOurs = answer === ctx.built;
  if (isOurs && ctx.usedHeaders === undefined && !ctx.needsLength) return answer;
  if (answer.status === 101) return switchProtocols(ctx, answer);
  if (!isOurs && answer !== ctx.file && answer.bodyUsed) {
    throw invalidArgument("The response was sent or read before. Make a new one, or use clone()");
  }

  const mustChange = ctx.usedHeaders !== undefined || answer.url !== "";
  const response = isOurs || !mustChange || answer === ctx.file ? answer : changeable(answer);
  if (ctx.usedHeaders) addHeaders(response.headers, ctx.usedHeaders);
  if (isOurs && ctx.needsLength) {
    const length = builtin("node:buffer").Buffer.byteLength(ctx.builtText ?? "");
    response.headers.set("content-length", String(length));
  }
  const revised = ctx.revise ? ctx.revise(response) : response;
  const encoded = compress ? andThen(revised, (ready) => compress(ctx, ready)) : revised;
  // A server drops the body by itself, and would announce a length of 0 if it were gone already.
  return ctx.method === "HEAD" && ctx.serverInfo === undefined
    ? andThen(encoded, withoutBody)
    : encoded;
}

function switchProtocols(ctx: RequestContext, answer: Response): Awaitable<Response> {
  const upgrade = upgradeOf(answer);
  // The runtime knows an upgrade that the app made by itself by the identity of its response.
  if (!upgrade) return answer;
  if (ctx.usedHeaders) addHeaders(answer.headers, ctx.usedHeaders);
  // Only the outermost app has the request that the server can upgrade.
  return mountOf(ctx.original) ? answer : upgrade(ctx);
}

/** The response itself if its headers may be changed, and otherwise a copy. */
function changeable(response: Response): Response {
  const wasFetched = response.url !== "";
  // One without a body may be a constant, which must not keep one visitor's cookies for the next.
  if (!wasFetched && hasOwnHeaders(response)) return response;
  const { status, statusText } = response;
  const headers = new Headers(response.headers);
  if (wasFetched) {
    for (const name of ["connection", "keep-alive", "transfer-encoding"]) headers.delete(name);
    if (DECODED_BY_FETCH.test(headers.get("content-encoding") ?? "")) {
      headers.delete("content-encoding");
      headers.delete("content-length");
    }
  }
  return new Response(response.body, { status, statusText, headers });
}

function hasOwnHeaders(response: Response): boolean {
  try {
    // Nothing but a try tells whether headers are immutable.
    response.headers.delete("x-waggle-probe");
  } catch {
    return false;
  }
  return response.body !== null;
}

function addHeaders(target: Headers, added: Headers): void {
  // On Deno, `forEach` takes a third of the time of an iterator.
  added.forEach((value, name) => {
    if (name === "set-cookie") target.append(name, value);
    else if (name !== "vary") target.set(name, value);
    else for (const item of value.split(",")) addVary(target, item.trim());
  });
}

function withoutBody(response: Response): Response {
  const { status, statusText, headers, body } = response;
  if (body === null) return response;
  // A stream that has already failed rejects here, and nobody needs its error.
  body.cancel().catch(() => {});
  return new Response(null, { status, statusText, headers });
}

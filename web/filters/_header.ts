import { RequestContext } from "../_request_context.ts";
import type { Context } from "../context.ts";

/** A header of the request. On Node this saves building `ctx.request`, which is slow. */
export function requestHeader(ctx: Pick<Context, "request">, name: string): string | null {
  return (ctx instanceof RequestContext ? ctx.original : ctx.request).headers.get(name);
}

import { quote } from "../_internal/logger.ts";
import { copyRequest, mayHaveBody } from "./_body.ts";
import { isOptional, parsePattern } from "./_pattern.ts";
import { spellPath } from "./_request_path.ts";
import type { Route } from "./_route_table.ts";
import { HttpError } from "./http_error.ts";
import type { FetchHandler } from "./router.ts";

/** A handler that passes requests on without `prefix`, spelled as the filters saw them. */
export function mountedHandler(prefix: string, fetch: FetchHandler): Route["handler"] {
  const segments = parsePattern(prefix);
  if (segments.some((step) => isOptional(step) || step.kind === "splat" || step.kind === "file")) {
    const message = `Bad prefix ${quote(prefix)}: a mount takes no wildcard or optional segment`;
    throw new HttpError(500, message, { code: "bad_pattern" });
  }
  return (ctx) => {
    const { request, url, requestPath } = ctx;
    const rest = spellPath(requestPath.segments.slice(segments.length));
    const slash = rest !== "/" && url.pathname.endsWith("/") ? "/" : "";
    const body = mayHaveBody(ctx.method) ? request.body : null;
    const inner = copyRequest(request, url.origin + rest + slash + url.search, body);
    const cut = spellPath(requestPath.segments.slice(0, segments.length));
    inner.headers.set("x-forwarded-prefix", cut === "/" ? "" : cut);
    return fetch(inner, ctx.serverInfo && { remoteAddr: { hostname: ctx.ip } });
  };
}

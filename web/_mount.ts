import { quote } from "../_internal/logger.ts";
import { copyRequest, mayHaveBody } from "./_body.ts";
import { isOptional, parsePattern } from "./_pattern.ts";
import type { Route } from "./_route_table.ts";
import { HttpError } from "./http_error.ts";
import type { FetchHandler } from "./router.ts";

// Escaping these too would be right, but handlers that compare paths as text don't expect it.
const NEEDLESS_ESCAPES = /%(?:24|26|2B|2C|3A|3B|3D|40)/g;

function pathOf(segments: readonly string[]): string {
  const path = segments.map((segment) => `/${encodeURIComponent(segment)}`).join("");
  return path.replace(NEEDLESS_ESCAPES, decodeURIComponent);
}

/** A handler that passes requests on without `prefix`, spelled as the filters saw them. */
export function mountedHandler(prefix: string, fetch: FetchHandler): Route["handler"] {
  const segments = parsePattern(prefix);
  if (segments.some((step) => isOptional(step) || step.kind === "splat" || step.kind === "file")) {
    const message = `Bad prefix ${quote(prefix)}: a mount takes no wildcard or optional segment`;
    throw new HttpError(500, message, { code: "bad_pattern" });
  }
  return (ctx) => {
    const { request, url, requestPath } = ctx;
    const rest = pathOf(requestPath.segments.slice(segments.length));
    const slash = rest === "" || url.pathname.endsWith("/") ? "/" : "";
    const body = mayHaveBody(ctx.method) ? request.body : null;
    const inner = copyRequest(request, url.origin + rest + slash + url.search, body);
    inner.headers.set("x-forwarded-prefix", pathOf(requestPath.segments.slice(0, segments.length)));
    return fetch(inner, ctx.serverInfo && { remoteAddr: { hostname: ctx.ip } });
  };
}

// Waggle's own error pages: HTML, or JSON for a client that prefers it.
import { messageOf } from "../_internal/error.ts";
import { escapeHtml } from "./_html.ts";
import type { RequestContext } from "./_request_context.ts";
import { reasonPhrase } from "./_status.ts";
import { HttpError } from "./http_error.ts";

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

/** The page for a status. `error` is what was thrown, if anything was. */
export function errorPage(ctx: RequestContext, status: number, error: unknown): Response {
  const { runMode, enableErrorsRender, enableErrorsShow } = ctx.services.settings;
  const detailed = status >= 500 && runMode === "dev" && enableErrorsRender && enableErrorsShow;
  const told = error instanceof HttpError && status < 500 ? error : undefined;
  const phrase = reasonPhrase(status);
  const message = detailed ? messageOf(error) : told?.message ?? phrase;
  const issues = told?.issues ?? [];
  const traces = detailed ? tracesOf(error) : [];

  const accept = ctx.original.headers.get("accept") ?? "";
  if (!accept.includes("text/html") && (accept.includes("json") || issues.length > 0)) {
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
    const route = ctx.route ? `, matched by ${ctx.route.pattern} (${ctx.route.name})` : "";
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

// The page that `directoryIndex` shows for a folder.
import { escapeHtml } from "./_html.ts";

export function listingResponse(
  request: Request,
  segments: readonly string[],
  children: readonly { name: string; isFolder: boolean }[],
): Response {
  const title = escapeHtml(`Index of /${segments.map((name) => `${name}/`).join("")}`);
  const items = children
    .toSorted((a, b) => a.name < b.name ? -1 : 1)
    .map(({ name, isFolder }) => {
      const slash = isFolder ? "/" : "";
      const href = escapeHtml(encodeURIComponent(name));
      return `<li><a href="${href}${slash}">${escapeHtml(name)}${slash}</a></li>`;
    });
  const page = [
    "<!doctype html>",
    '<meta name="viewport" content="width=device-width, initial-scale=1">',
    '<meta name="color-scheme" content="light dark">',
    `<title>${title}</title>`,
    `<h1>${title}</h1>`,
    `<ul>\n${items.join("\n")}\n</ul>\n`,
  ].join("\n");
  return new Response(request.method === "HEAD" ? null : page, {
    headers: { "content-type": "text/html; charset=utf-8" },
  });
}

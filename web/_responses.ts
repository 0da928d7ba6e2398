// Builds the responses of `ctx.text`, `ctx.redirect` and their like.

/** The type of `ctx.text`, which is what the Fetch standard gives a string body. */
export const TEXT = "text/plain;charset=UTF-8";
/** The type of `ctx.html`. */
export const HTML = "text/html; charset=utf-8";
/** The type of `ctx.json`, which is what `Response.json` gives. */
export const JSON_TYPE = "application/json";

// Bun adds the type of a string body only as it sends it, so filters would not see it.
const STRINGS_HAVE_A_TYPE = !("Bun" in globalThis);

/** Whether a response of this status can have no body. */
export function isWithoutBody(status: number): boolean {
  return status === 204 || status === 205 || status === 304;
}

/** A response with a text body, of type `type` unless `init` names another. */
export function textResponse(
  body: string,
  type: string,
  init: number | ResponseInit | undefined,
): Response {
  if (init === undefined) {
    // Headers are most of what a response costs.
    if (type === TEXT && STRINGS_HAVE_A_TYPE) return new Response(body);
    return new Response(body, { headers: { "content-type": type } });
  }
  const { status = 200, statusText, headers: given }: ResponseInit = typeof init === "number"
    ? { status: init }
    : init;
  const headers = new Headers(given);
  if (isWithoutBody(status)) return new Response(null, { status, statusText, headers });
  if (!headers.has("content-type")) headers.set("content-type", type);
  return new Response(body, { status, statusText, headers });
}

/** Unlike `Response.redirect`, this takes a path, and escapes what a header can't hold. */
export function redirectResponse(location: string | URL, status: number): Response {
  const escaped = String(location).replace(/[^!-~]+/gu, (text) => {
    const bytes = new TextEncoder().encode(text);
    return Array.from(bytes, (byte) => `%${byte.toString(16).toUpperCase().padStart(2, "0")}`)
      .join("");
  });
  return new Response(null, { status, headers: { location: escaped } });
}

/** Adds a request header's name to `Vary`, unless it is covered already. */
export function addVary(headers: Headers, name: string): void {
  const listed = headers.get("vary")?.toLowerCase().split(",").map((item) => item.trim());
  if (!listed?.includes("*") && !listed?.includes(name.toLowerCase())) headers.append("vary", name);
}

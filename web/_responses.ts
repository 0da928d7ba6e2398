// Builds the responses of `ctx.text`, `ctx.redirect` and their like.

/** The type of `ctx.text`, which is what the Fetch standard gives a string body. */
export const TEXT = "text/plain;charset=UTF-8";
/** The type of `ctx.html`. */
export const HTML = "text/html; charset=utf-8";
/** The type of `ctx.json`, which is what `Response.json` gives. */
export const JSON_TYPE = "application/json";

// Bun adds the type of a string body only as it sends it, so filters would not see it.
const IS_BUN = "Bun" in globalThis;
const sharedHeaders: Record<string, Headers | undefined> = {};

/** Bun copies a `Headers` faster than it reads an object. For Deno and Node it is the reverse. */
function headersOfType(type: string): ResponseInit["headers"] {
  if (!IS_BUN) return { "content-type": type };
  return sharedHeaders[type] ??= new Headers({ "content-type": type });
}

/** Builds a response, and may keep `init.headers`, whose names must be in lower case and valid. */
type Builder = (body: BodyInit | null, init?: ResponseInit) => Response;

let light: Builder | undefined;

/** Like `new Response`, for headers that are ours. On Node's server it is many times as fast. */
export const newResponse: Builder = (body, init) =>
  light ? light(body, init) : new Response(body, init);

/** Called by the server on Node. */
export function buildResponsesWith(builder: Builder): void {
  light = builder;
}

/** The response of `ctx.json`, where nothing needs its text. */
export function jsonResponse(value: unknown): Response {
  if (light) return textResponse(toJson(value), JSON_TYPE, undefined);
  try {
    // This sets the content type in a third less time than a header does.
    return Response.json(value);
  } catch {
    return textResponse(toJson(value), JSON_TYPE, undefined);
  }
}

/** `JSON.stringify`, with a bigint as text: as a number, a client's parser would round it. */
export function toJson(value: unknown): string {
  try {
    return JSON.stringify(value) ?? "null";
  } catch (error) {
    if (!(error instanceof TypeError && /bigint/i.test(error.message))) throw error;
    return JSON.stringify(value, (_, item) => typeof item === "bigint" ? String(item) : item);
  }
}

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
    if (type === TEXT && !IS_BUN && !light) return new Response(body);
    return newResponse(body, { headers: headersOfType(type) });
  }
  const { status = 200, statusText, headers: given }: ResponseInit = typeof init === "number"
    ? { status: init }
    : init;
  if (given === undefined && !isWithoutBody(status)) {
    return newResponse(body, { status, statusText, headers: headersOfType(type) });
  }
  const headers = new Headers(given);
  if (isWithoutBody(status)) return newResponse(null, { status, statusText, headers });
  if (!headers.has("content-type")) headers.set("content-type", type);
  return newResponse(body, { status, statusText, headers });
}

/** Unlike `Response.redirect`, this takes a path, and escapes what a header can't hold. */
export function redirectResponse(location: string | URL, status: number): Response {
  const escaped = String(location).replace(/[^!-~]+/gu, (text) => {
    const bytes = new TextEncoder().encode(text);
    return Array.from(bytes, (byte) => `%${byte.toString(16).toUpperCase().padStart(2, "0")}`)
      .join("");
  });
  return newResponse(null, { status, headers: { location: escaped } });
}

/** Adds a request header's name to `Vary`, unless it is covered already. */
export function addVary(headers: Headers, name: string): void {
  const listed = headers.get("vary")?.toLowerCase().split(",").map((item) => item.trim());
  if (!listed?.includes("*") && !listed?.includes(name.toLowerCase())) headers.append("vary", name);
}

// A `fetch` for tests, which calls an app directly and keeps its cookies.
import { parseSetCookie } from "cookie-es";

const ORIGIN = "http://localhost";
const REDIRECTS = [301, 302, 303, 307, 308];
const MAX_REDIRECTS = 20;

/**
 * Gives a function like `fetch` that calls the app with no server or port. It takes a path as well
 * as a URL, follows redirects within the app, and keeps cookies as one browser would.
 *
 * @example
 * ```ts
 * import { createApp, testClient } from "@waggle/kit/web";
 *
 * const app = await createApp();
 * app.post("/login", (ctx) => {
 *   ctx.setCookie("name", "Ada");
 *   return ctx.redirect("/me", 303);
 * });
 * app.get("/me", (ctx) => ctx.text(`Hello, ${ctx.cookie("name")}`));
 *
 * const ask = testClient(app);
 * await ask("/login", { method: "POST" });
 * console.log(await (await ask("/me")).text());
 * ```
 */
export function testClient(
  app: { fetch(request: Request): Response | Promise<Response> },
): (input: string | URL | Request, init?: RequestInit) => Promise<Response> {
  if (typeof app?.fetch !== "function") {
    throw new TypeError("testClient takes an app; createApp gives a promise of one, so await it");
  }
  const jar = new CookieJar();

  return async (input, init = {}) => {
    // Node refuses a stream as a body without `duplex`.
    const options = { duplex: "half", ...init };
    const first = new Request(input instanceof Request ? input : new URL(input, ORIGIN), options);
    const { signal, redirect } = first;
    const usesJar = (init.credentials ?? first.credentials) !== "omit";
    // Bun works out the type of a form only while its body is unread.
    const given = new Headers(first.headers);
    let { method } = first;
    let url = new URL(first.url);
    // A 307 sends the body again. A stream is passed on as it comes, since it may never end.
    const isStream = Symbol.asyncIterator in Object(init.body);
    let body = first.body && (isStream ? first.body : await first.arrayBuffer());

    for (let redirects = 0;; redirects++) {
      signal.throwIfAborted();
      url.hash = "";
      const headers = new Headers(given);
      if (!headers.has("host")) headers.set("host", url.host);
      if (body instanceof ArrayBuffer && !headers.has("content-length")) {
        headers.set("content-length", String(body.byteLength));
      }
      // Where a name comes twice the app reads the first, so the caller's own cookies win.
      const cookies = [given.get("cookie") ?? [], usesJar ? jar.pairsFor(url) : []].flat();
      if (cookies.length > 0) headers.set("cookie", cookies.join("; "));
      const sent = { duplex: "half", method, headers, body, signal };
      const response = await unlessAborted(app.fetch(new Request(url, sent)), signal);
      if (usesJar) { for (const line of response.headers.getSetCookie()) jar.keep(line, url); }

      const { status } = response;
      const location = REDIRECTS.includes(status) ? response.headers.get("location") : null;
      if (location !== null && redirect === "error") throw new TypeError(`${url} redirects`);
      const next = location === null || redirect === "manual" ? undefined : new URL(location, url);
      // Another site is not the app's to answer, so the test gets the redirect itself.
      if (next?.host !== url.host) return received(response, url, redirects > 0, signal);

      await response.body?.cancel();
      if (redirects === MAX_REDIRECTS) throw new TypeError(`${first.url} redirects without end`);
      if (status === 303 ? method !== "HEAD" : status < 303 && method === "POST") {
        [method, body] = ["GET", null];
        for (const name of [...given.keys()]) if (name.startsWith("content-")) given.delete(name);
      } else if (body && isStream) {
        throw new TypeError(`${url} redirects, and a stream can't be sent twice`);
      }
      url = next;
    }
  };
}

function unlessAborted(
  answer: Response | Promise<Response>,
  signal: AbortSignal,
): Promise<Response> {
  return new Promise((resolve, reject) => {
    signal.throwIfAborted();
    const abort = (): void => reject(signal.reason);
    signal.addEventListener("abort", abort);
    Promise.resolve(answer).then(resolve, reject)
      .finally(() => signal.removeEventListener("abort", abort));
  });
}

/** The response as `fetch` would give it: decompressed, with its URL, and cut off by the signal. */
function received(
  response: Response,
  url: URL,
  redirected: boolean,
  signal: AbortSignal,
): Response {
  if (response.status === 101) return response;
  const isGzip = response.headers.get("content-encoding") === "gzip";
  const through = (): GenericTransformStream =>
    isGzip ? new DecompressionStream("gzip") : new TransformStream();
  const copy = new Response(response.body?.pipeThrough(through(), { signal }), response);
  return Object.defineProperties(copy, {
    url: { value: url.href },
    redirected: { value: redirected },
  });
}

interface Cookie {
  /** `name=value`, as it was set. */
  pair: string;
  domain: string;
  /** Whether subdomains get it too, as they do when it names its domain. */
  isShared: boolean;
  path: string;
  secure: boolean;
  expires: number;
}

/** Keeps cookies by the rules of RFC 6265. Every request counts as one from the same site. */
class CookieJar {
  readonly #cookies = new Map<string, Cookie>();

  keep(line: string, from: URL): void {
    const given = parseSetCookie(line, { decode: false });
    if (!given) return;
    const { name, value, maxAge, secure = false } = given;
    const domain = given.domain?.toLowerCase().replace(/^\./, "") || from.hostname;
    if (!isWithin(from.hostname, domain) || (secure && !isSecure(from))) return;
    const folder = from.pathname.slice(0, from.pathname.lastIndexOf("/")) || "/";
    const path = given.path?.startsWith("/") ? given.path : folder;
    const isShared = Boolean(given.domain);
    if (/^__(?:secure|host)-/i.test(name) && !secure) return;
    if (/^__host-/i.test(name) && (isShared || given.path !== "/")) return;
    const expires = maxAge === undefined
      ? given.expires?.getTime() ?? Infinity
      : Date.now() + maxAge * 1000;
    const cookie = { pair: `${name}=${value}`, domain, isShared, path, secure, expires };
    const key = `${name};${domain};${path}`;
    if (expires <= Date.now()) this.#cookies.delete(key);
    else this.#cookies.set(key, cookie);
  }

  /** The cookies to send, those of the longest path first. */
  pairsFor(url: URL): string[] {
    const { hostname, pathname } = url;
    return [...this.#cookies.values()]
      .filter(({ domain, isShared }) => isShared ? isWithin(hostname, domain) : hostname === domain)
      .filter(({ path }) => pathname === path || pathname.startsWith(path.replace(/\/?$/, "/")))
      .filter(({ secure, expires }) => expires > Date.now() && (!secure || isSecure(url)))
      .sort((a, b) => b.path.length - a.path.length)
      .map(({ pair }) => pair);
  }
}

function isWithin(host: string, domain: string): boolean {
  return host === domain || host.endsWith(`.${domain}`);
}

/** Browsers trust the local machine as they do HTTPS. */
function isSecure({ protocol, hostname }: URL): boolean {
  return protocol === "https:" || isWithin(hostname, "localhost") || hostname === "127.0.0.1";
}

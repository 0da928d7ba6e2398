// The `Context` that users see, with the state that the pipeline keeps on it. Whatever costs an
// allocation is made at first use.
import type { StandardSchemaV1 } from "@standard-schema/spec";
import { lazy } from "../_internal/lazy.ts";
import { clientAddress, clientUrl, isSecure } from "./_client.ts";
import { cookieLine, parseCookies } from "./_cookies.ts";
import {
  HTML,
  isWithoutBody,
  JSON_TYPE,
  redirectResponse,
  TEXT,
  textResponse,
} from "./_responses.ts";
import type { PartContext, RequestSession, Services } from "./_services.ts";
import type { CookieOptions, Params, RenderOptions } from "./context.ts";
import { controllerHandler } from "./controller.ts";
import { CookieFlash } from "./_flash.ts";
import { HttpError, invalidArgument } from "./http_error.ts";
import { mayHaveBody, RequestBody } from "./input/_body.ts";
import { parseRequestPath, type RequestPath } from "./routing/_path.ts";
import type { LiteralPath, Route } from "./routing/_table.ts";
import { urlFor } from "./routing/_url_for.ts";

const loadBinding = lazy(() => import("./input/_bind.ts"));

/** One request. */
export class RequestContext implements PartContext {
  readonly method: string;
  params: Params = {};
  response: Response | undefined = undefined;

  /** The request as the server gave it. */
  readonly original: Request;
  /** What the server passed beside the request. */
  readonly serverInfo: unknown;
  readonly services: Services;
  readonly literal: LiteralPath | undefined;
  readonly requestPath: RequestPath;
  matched: Route | undefined = undefined;
  /** The handler that `dispatch` chose in place of a route's. */
  dispatched: Route["handler"] | undefined = undefined;
  canDispatch = true;
  handlerRan = false;
  /** Whether the last step of the pipeline has run. */
  finished = false;
  isStatic = false;
  xsrfSkipped = false;
  /** The last response with a body that a builder made, and that body if it was kept. */
  built: Response | undefined = undefined;
  builtText: string | undefined = undefined;
  /** `headers`, `session` and `flash`, if they were used. */
  usedHeaders: Headers | undefined = undefined;
  usedSession: RequestSession | undefined = undefined;
  usedFlash: CookieFlash | undefined = undefined;

  #url: URL | undefined;
  #data: Record<string, unknown> | undefined;
  #body: RequestBody | undefined;
  #cookies: Record<string, string | undefined> | undefined;
  #xsrfToken: string | undefined;

  constructor(request: Request, serverInfo: unknown, services: Services) {
    this.method = request.method;
    this.original = request;
    this.serverInfo = serverInfo;
    this.services = services;
    const { url } = request;
    this.literal = services.table.literalAt(url);
    this.requestPath = this.literal?.path ?? parseRequestPath(url, services.table.caseSensitive);
  }

  get request(): Request {
    const request: Request & { _request?: Request } = mayHaveBody(this.method)
      ? this.body.request
      : this.original;
    // On Node, srvx passes a cheap stand-in that `fetch` and `new Request` refuse.
    return request._request ?? request;
  }

  get path(): string {
    return this.requestPath.text;
  }

  get url(): URL {
    return this.#url ??= clientUrl(this.original, this.#hops);
  }

  get ip(): string | undefined {
    return clientAddress(this.original, this.serverInfo, this.#hops);
  }

  get secure(): boolean {
    return isSecure(this.original, this.#hops);
  }

  get data(): Record<string, unknown> {
    return this.#data ??= {};
  }

  set data(data: Record<string, unknown>) {
    this.#data = data;
  }

  get headers(): Headers {
    return this.usedHeaders ??= new Headers();
  }

  get session(): RequestSession {
    const { sessions } = this.services;
    if (sessions) return this.usedSession ??= sessions.open(this);
    const message = "Sessions are off. To use ctx.session, pass sessionOn: true to createApp, " +
      "or put sessionOn = true in the config file";
    throw new HttpError(500, message, { code: "sessions_off" });
  }

  get flash(): CookieFlash {
    return this.usedFlash ??= new CookieFlash(this, this.services.settings.flashName);
  }

  get body(): RequestBody {
    const { maxMemory } = this.services.settings;
    return this.#body ??= new RequestBody(this.original, maxMemory, this.serverInfo !== undefined);
  }

  get #hops(): number {
    return Number(this.services.settings.trustProxy);
  }

  query(name: string): string | undefined {
    return this.url.searchParams.get(name) ?? undefined;
  }

  cookie(name: string): string | undefined {
    return (this.#cookies ??= parseCookies(this.original))[name];
  }

  setCookie(name: string, value: string, options: CookieOptions = {}): void {
    this.headers.append("set-cookie", cookieLine(name, value, options, this.secure));
  }

  deleteCookie(name: string, options?: CookieOptions): void {
    this.setCookie(name, "", { ...options, maxAge: 0, expires: undefined });
  }

  readBytes(): Promise<Uint8Array> {
    return this.body.bytes();
  }

  readText(): Promise<string> {
    return this.body.text();
  }

  readJson<Value>(): Promise<Value> {
    return this.body.json();
  }

  readForm(): Promise<FormData> {
    return this.body.form();
  }

  async bind<Output>(
    target: StandardSchemaV1<unknown, Output> | (new () => Output & object),
  ): Promise<Output> {
    return (await loadBinding()).bind(this, this.body, target);
  }

  xsrfToken(): string {
    const { xsrf } = this.services;
    if (xsrf) return this.#xsrfToken ??= xsrf.issue(this);
    const message = "XSRF protection is off. To use ctx.xsrfToken, set enableXsrf and xsrfKey";
    throw new HttpError(500, message, { code: "xsrf_off" });
  }

  skipXsrf(): void {
    this.xsrfSkipped = true;
  }

  dispatch(controller: new () => object, method?: string): void {
    if (!this.canDispatch) {
      const message =
        "ctx.dispatch chooses the handler, so call it in a filter that runs before it";
      throw invalidArgument(message);
    }
    this.dispatched = controllerHandler(controller, method, this.services.settings);
  }

  urlFor(endpoint: string, ...pairs: unknown[]): string {
    return urlFor(this.services.table.routes, endpoint, pairs);
  }

  text(body: string, init?: number | ResponseInit): Response {
    return this.#build(body, TEXT, init);
  }

  html(body: string, init?: number | ResponseInit): Response {
    return this.#build(body, HTML, init);
  }

  json(value: unknown, init?: number | ResponseInit): Response {
    if (init !== undefined || value === undefined || this.needsLength) {
      return this.#build(JSON.stringify(value) ?? "null", JSON_TYPE, init);
    }
    // This sets the content type in a third less time than a header does.
    this.builtText = undefined;
    return this.built = Response.json(value);
  }

  redirect(location: string | URL, status = 302): Response {
    return redirectResponse(location, status);
  }

  render(name: string, data?: object, options: number | RenderOptions = {}): Response {
    const { layout, layoutSections, viewPath, ...init }: RenderOptions = typeof options === "number"
      ? { status: options }
      : options;
    const view = { layout, layoutSections, viewPath };
    return this.html(this.services.views.renderPage(this, name, data, view), init);
  }

  /** Whether something asks for the response's length before the server works it out. */
  get needsLength(): boolean {
    const { accessLogs, enableGzip } = this.services.settings;
    return accessLogs || enableGzip || this.method === "HEAD";
  }

  #build(body: string, type: string, init: number | ResponseInit | undefined): Response {
    const response = textResponse(body, type, init);
    if (init !== undefined && isWithoutBody(response.status)) return response;
    this.builtText = body;
    return this.built = response;
  }
}

// The `Context` that users see, with the state that the pipeline keeps on it. Whatever costs an
// allocation is made at first use.
import type { StandardSchemaV1 } from "@standard-schema/spec";
import type { Awaitable } from "../_internal/awaitable.ts";
import { lazy } from "../_internal/lazy.ts";
import { oneLine } from "../_internal/logger.ts";
import { clientAddress, clientUrl, isSecure, peerAddress, type ServerInfo } from "./_client.ts";
import { cookieLine, parseCookies } from "./_cookies.ts";
import { CookieFlash } from "./_flash.ts";
import { EVERYTHING, HEADERS, NOTHING, type Reads } from "./_late_reads.ts";
import { Lifetime } from "./_lifetime.ts";
import { eventsResponse, websocketResponse } from "./_realtime.ts";
import {
  HTML,
  isWithoutBody,
  JSON_TYPE,
  jsonResponse,
  redirectResponse,
  TEXT,
  textResponse,
  toJson,
} from "./_responses.ts";
import type { PartContext, RequestSession, Services } from "./_services.ts";
import type {
  Context,
  CookieOptions,
  MatchedRoute,
  Params,
  RenderOptions,
  Valid,
} from "./context.ts";
import { type Action, actionFor, actionOf } from "./controller.ts";
import { HttpError, invalidArgument } from "./http_error.ts";
import { mayHaveBody, RequestBody } from "./input/_body.ts";
import type { Fields, FormPart, ReadPartsOptions } from "./input/types.ts";
import type { LiteralPath } from "./routing/_literal_paths.ts";
import { mountOf } from "./routing/_mount.ts";
import { parseRequestPath, queryOf, queryValue, type RequestPath } from "./routing/_path.ts";
import type { Author, Route } from "./routing/_table.ts";
import { urlFor } from "./routing/_url_for.ts";
import type { EventStreamOptions, WebSocketHooks, WebSocketOptions } from "./server/types.ts";

const loadBinding = lazy(() => import("./input/_bind.ts"));
const loadFields = lazy(() => import("./input/_fields.ts"));
const loadMultipart = lazy(() => import("./input/_multipart.ts"));
const loadDownloads = lazy(() => import("./static/_download.ts"));
const loadSignedCookies = lazy(() => import("./session/_signed_cookies.ts"));

const NOTHING_VALID: Valid = Object.freeze({
  params: undefined,
  query: undefined,
  body: undefined,
});

/** One request. */
export class RequestContext implements PartContext {
  method: string;
  params: Params = {};
  valid: Valid = NOTHING_VALID;

  /** The request as the server gave it. */
  readonly original: Request;
  /** What the server passed beside the request. */
  readonly serverInfo: ServerInfo | undefined;
  readonly services: Services;
  readonly literal: LiteralPath<Route> | undefined;
  readonly requestPath: RequestPath;
  matched: Route | undefined = undefined;
  /** What `dispatch` chose in place of a route's handler. */
  dispatched: Action | undefined = undefined;
  /** The index in the pipeline. */
  nextStep = 0;
  canDispatch = true;
  handlerRan = false;
  /** Whether the last step of the pipeline has run. */
  finished = false;
  isSent = false;
  /** The static file that was found, which is a new response each time. */
  file: Response | undefined = undefined;
  xsrfSkipped = false;
  /** The last response with a body that a builder made, and that body if it was kept. */
  built: Response | undefined = undefined;
  builtText: string | undefined = undefined;
  /** `headers`, `session` and `flash`, if they were used. */
  usedHeaders: Headers | undefined = undefined;
  usedSession: RequestSession | undefined = undefined;
  usedFlash: CookieFlash | undefined = undefined;
  /** Made for a request that has a time limit, or whose `signal` is used. */
  usedLifetime: Lifetime | undefined = undefined;
  /** A response of status 101. The connection is no longer HTTP, so nothing may replace it. */
  switched: Response | undefined = undefined;
  /** Whether the app's code has had the means to upgrade the connection. */
  mayUpgrade = false;
  /** Whose code runs now, so that a response that it builds and doesn't return can be traced. */
  author: Author | undefined = undefined;
  /** Set by `etag`: the last change to the response before it is compressed. */
  revise: ((response: Response) => Awaitable<Response>) | undefined = undefined;
  /** With `recoverPanic` off, what `app.fetch` is to throw. */
  unrecovered: { error: unknown } | undefined = undefined;

  #kept: Reads = NOTHING;
  #peer: string | undefined;
  #response: Response | undefined;
  #signal: AbortSignal | undefined;
  /** The authors that have built a response. */
  #builders: Author[] | undefined;
  #url: URL | undefined;
  #data: Record<string, unknown> | undefined;
  #body: RequestBody | undefined;
  #cookies: Record<string, string | undefined> | undefined;
  #xsrfToken: string | undefined;

  constructor(request: Request, serverInfo: unknown, services: Services) {
    this.method = request.method;
    this.original = request;
    this.serverInfo = serverInfo as ServerInfo | undefined;
    this.services = services;
    const { url } = request;
    this.literal = services.table.literals.at(url);
    this.requestPath = this.literal?.path ?? parseRequestPath(url, services.table.caseSensitive);
  }

  get request(): Request {
    this.#allowUpgrade();
    const view: Request & { _request?: Request } = mayHaveBody(this.method)
      ? this.body.request
      : this.original;
    // On Node, srvx passes a cheap stand-in that `fetch` and `new Request` refuse.
    const request = view._request ?? view;
    // A filter that guards by `ctx.request.method` must see an overridden method too.
    if (request.method !== this.method) {
      Object.defineProperty(request, "method", { value: this.method });
    }
    return request;
  }

  get response(): Response | undefined {
    return this.#response;
  }

  set response(response: Response | undefined) {
    if (this.mayUpgrade && response?.status === 101) this.switched ??= response;
    this.#response = this.switched ?? response;
  }

  get route(): MatchedRoute | undefined {
    const { matched, dispatched } = this;
    return dispatched
      ? { pattern: matched?.pattern ?? this.path, ...dispatched.owner }
      : matched?.info;
  }

  get routeParams(): Params {
    const params: Params = {};
    for (const name of this.matched?.names ?? []) {
      if (this.params[name] !== undefined) params[name] = this.params[name];
    }
    return params;
  }

  get searchParams(): URLSearchParams {
    return this.#url?.searchParams ?? new URLSearchParams(queryOf(this.original.url));
  }

  get mountPrefix(): string {
    return mountOf(this.original)?.prefix ?? "";
  }

  get requestId(): string | undefined {
    const id = this.#data?.requestId;
    return typeof id === "string" ? id : undefined;
  }

  get lifetime(): Lifetime {
    return this.usedLifetime ??= new Lifetime();
  }

  get signal(): AbortSignal {
    if (this.#signal) return this.#signal;
    const source = mountOf(this.original)?.outer.signal ?? this.original.signal;
    if (this.isSent) this.lifetime.answered();
    this.lifetime.follow(source, this.serverInfo?.completed);
    return this.#signal = this.lifetime.signal;
  }

  get isStatic(): boolean {
    return this.file !== undefined;
  }

  get path(): string {
    return this.requestPath.text;
  }

  get url(): URL {
    return this.#url ??= clientUrl(this.original, this.#hops);
  }

  get ip(): string | undefined {
    this.keep(EVERYTHING);
    return clientAddress(this.original, this.#peer, this.#hops);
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
    if (sessions) {
      const session = this.usedSession ??= sessions.open(this);
      // From now on the session logs a write that fails, as no response is left to report it.
      if (this.isSent) session.finish()?.catch(() => {});
      return session;
    }
    const message = "Sessions are off. To use ctx.session, pass sessionOn: true to createApp, " +
      "or put sessionOn = true in the config file";
    throw new HttpError(500, message, { code: "sessions_off" });
  }

  get flash(): CookieFlash {
    return this.usedFlash ??= new CookieFlash(this, this.services.settings.flashName);
  }

  get body(): RequestBody {
    const { settings } = this.services;
    return this.#body ??= new RequestBody(this.original, settings, this.serverInfo !== undefined);
  }

  get #hops(): number {
    return Number(this.services.settings.trustProxy);
  }

  query(name: string): string | undefined {
    // A filter may have changed `ctx.url`.
    if (this.#url) return this.#url.searchParams.get(name) ?? undefined;
    return queryValue(this.original.url, name);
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

  async setSignedCookie(
    name: string,
    value: string,
    secret: string | readonly string[],
    options?: CookieOptions,
  ): Promise<void> {
    await (await loadSignedCookies()).setSignedCookie(this, name, value, secret, options);
  }

  async signedCookie(
    name: string,
    secret: string | readonly string[],
  ): Promise<string | undefined> {
    return await (await loadSignedCookies()).signedCookie(this, name, secret);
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

  async readFields(): Promise<Fields> {
    const { matched, method } = this;
    // A filter's own parameters count only while there is no route, or no pattern to name them.
    const params = matched && !matched.isAuto ? this.routeParams : this.params;
    const { readFields } = await loadFields();
    return await readFields(params, this.searchParams, mayHaveBody(method) ? this.body : undefined);
  }

  async *readParts(options?: ReadPartsOptions): AsyncIterable<FormPart> {
    yield* (await loadMultipart()).readParts(this.body, options);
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
    const { settings } = this.services;
    this.dispatched = method === undefined
      ? actionFor(controller, this.method, settings)
      : actionOf(controller, method, settings);
  }

  urlFor(endpoint: string, ...pairs: unknown[]): string {
    const name = endpoint.startsWith(".") ? (this.route?.controller ?? "") + endpoint : endpoint;
    return this.mountPrefix + urlFor(this.services.table.routes, name, pairs);
  }

  text(body: string, init?: number | ResponseInit): Response {
    return this.#build(body, TEXT, init);
  }

  html(body: string, init?: number | ResponseInit): Response {
    return this.#build(body, HTML, init);
  }

  json(value: unknown, init?: number | ResponseInit): Response {
    if (init !== undefined || value === undefined || this.needsLength) {
      return this.#build(toJson(value), JSON_TYPE, init);
    }
    this.#noteAuthor();
    this.builtText = undefined;
    return this.built = jsonResponse(value);
  }

  redirect(location: string | URL, status = 302): Response {
    this.#noteAuthor();
    return redirectResponse(location, status);
  }

  render(name: string, data?: object, options: number | RenderOptions = {}): Response {
    const view: RenderOptions = typeof options === "number" ? { status: options } : options;
    const hasInit = (view.status ?? view.statusText ?? view.headers) !== undefined;
    const page = this.services.views.renderPage(this, name, data, view);
    return this.html(page, hasInit ? view : undefined);
  }

  async download(...[source, name]: Parameters<Context["download"]>): Promise<Response> {
    this.#noteAuthor();
    return await (await loadDownloads()).download(this, source, name);
  }

  events(source: Parameters<Context["events"]>[0], options?: EventStreamOptions): Response {
    this.#noteAuthor();
    return eventsResponse(this, source, options);
  }

  websocket(hooks: WebSocketHooks, options?: WebSocketOptions): Response {
    this.#noteAuthor();
    this.#allowUpgrade();
    return websocketResponse(this, hooks, options);
  }

  handTo(author: Author): void {
    this.author = author;
    this.keep(author.reads);
  }

  /** Reads from the server what it would forget once the request is answered. */
  keep(reads: Reads): void {
    if (reads <= this.#kept) return;
    this.#kept = reads;
    this.original.headers;
    if (reads > HEADERS && this.serverInfo) {
      this.#peer = peerAddress(this.original, this.serverInfo);
    }
  }

  throwIfTimedOut(): void {
    if (this.usedLifetime?.timedOut) throw this.usedLifetime.signal.reason;
  }

  reportUnreturned(): void {
    if (this.#builders === undefined) return;
    const { logger, reported } = this.services;
    for (const author of this.#builders.splice(0)) {
      if (reported.has(author)) continue;
      reported.add(author);
      logger.error(oneLine(
        `${author.label} built a response and did not return it, so the request went on as if it ` +
          'had not. Return the response, as in "return ctx.redirect(…)", or throw it',
      ));
    }
  }

  /** Whether something asks for the response's length before the server works it out. */
  get needsLength(): boolean {
    const { accessLogs, enableGzip } = this.services.settings;
    return accessLogs || enableGzip || this.method === "HEAD";
  }

  #allowUpgrade(): void {
    if (this.mayUpgrade || !this.original.headers.has("upgrade")) return;
    this.mayUpgrade = true;
    this.keep(EVERYTHING);
    // Through an upgrade, Deno keeps the headers only if they have been listed.
    this.original.headers.keys().next();
  }

  #noteAuthor(): void {
    if (this.author !== undefined) (this.#builders ??= []).push(this.author);
  }

  #build(body: string, type: string, init: number | ResponseInit | undefined): Response {
    this.#noteAuthor();
    const response = textResponse(body, type, init);
    if (init !== undefined && isWithoutBody(response.status)) return response;
    this.builtText = body;
    return this.built = response;
  }
}

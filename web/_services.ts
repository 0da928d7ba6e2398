// What all the requests of one app share, and the small interfaces by which the core knows its
// optional parts. `_parts.ts` loads a part when a setting or a folder calls for it.
import type { Awaitable } from "../_internal/awaitable.ts";
import { type Logger, oneLine } from "../_internal/logger.ts";
import type { Reads } from "./_late_reads.ts";
import type { Context, ErrorHandler, Filter, RenderOptions, Session } from "./context.ts";
import type { Author, Route, RoutedContext, RouteTable } from "./routing/_table.ts";
import type { Settings } from "./settings.ts";

/** What all the requests of one app share. */
export interface Services {
  readonly settings: Settings;
  readonly logger: Logger;
  readonly table: RouteTable;
  /** The app's own error pages. */
  onError: { handler: ErrorHandler; reads: Reads } | undefined;
  notFound: { handler: Filter; reads: Reads } | undefined;
  /** With `enableDocs`, its two routes. */
  docs: RouteTable | undefined;
  /** A function for each open WebSocket and event stream, which ends it. */
  readonly streams: Set<() => void>;
  /** Those that have been logged for building a response and not returning it. */
  readonly reported: Set<Author>;

  views: Views;
  readonly staticFiles: StaticFiles;
  /** Each of these is absent while its setting is off. */
  readonly sessions: Sessions | undefined;
  readonly xsrf: Xsrf | undefined;
  readonly compress: Compress | undefined;
}

/** What a part may read of a request, beside what users see. */
export interface PartContext extends RoutedContext {
  readonly services: Services;
  readonly matched: Route | undefined;
  /** Set if `dispatch` chose something in place of a route's handler. */
  readonly dispatched: object | undefined;
  /** What is behind `ctx.signal`. */
  readonly lifetime: { disconnect(): void };
  /** Whether a static file is the answer. */
  readonly isStatic: boolean;
  /** What `requestId` or the app has put into `ctx.data.requestId`, if that is text. */
  readonly requestId: string | undefined;
}

/** Logs an error with the request that it belongs to. */
export function logFailure(ctx: PartContext, error: unknown, what = "Request"): void {
  const id = ctx.requestId === undefined ? "" : ` [${ctx.requestId}]`;
  // The path goes in apart from the first argument, where `console` would read `%c` as a format.
  ctx.services.logger.error(`${what} failed:`, oneLine(`${ctx.method} ${ctx.path}${id}`), error);
}

/** The layout, sections and view path of a page. An empty name means none, as in Beego. */
export type PageOptions = Pick<RenderOptions, "layout" | "layoutSections" | "viewPath">;

/** Implemented in `views/`. */
export interface Views {
  /** Renders a view with `data` laid over `ctx.data`, the flash and the XSRF token. */
  renderPage(ctx: Context, name: string, data: object | undefined, options: PageOptions): string;
}

/** Answers with a file, or gives `undefined` to leave the request to the router. In `static/`. */
export type StaticFiles = (
  request: Request,
  segments: readonly string[],
) => Awaitable<Response | undefined>;

/** Compresses a response if the client accepts that and it is worth doing. In `static/`. */
export type Compress = (ctx: PartContext, response: Response) => Awaitable<Response>;

/** Implemented in `session/`. */
export interface Sessions {
  open(ctx: PartContext): RequestSession;
  /** Releases the store's connection, which a later request opens again. */
  close(): Promise<void>;
}

/** The session of one request. */
export interface RequestSession extends Session {
  /** Call it before sending the response, and again after waiting for any promise that it gives. */
  finish(): Promise<unknown> | undefined;
}

/** The name of the form field that carries the XSRF token. */
export const XSRF_FIELD = "_xsrf";

/** Implemented in `session/`. */
export interface Xsrf {
  /** Makes a token, and gives the browser its cookie if it has none. Call it once for a request. */
  issue(ctx: PartContext): string;
  /** Rejects with a 403 unless the request has a token that was made for its cookie. */
  check(ctx: PartContext): Promise<void>;
}

/** Is told of every request, as the access log and the admin page are. */
export interface Observer<Note> {
  /** Called as a request begins. What it gives is passed to `finish`. */
  start(ctx: PartContext): Note;
  /** Called with the response that is being sent. */
  finish(ctx: PartContext, response: Response, note: Note): void;
}

/** The key of the method that adds an observer to an app. Users can't name it. */
export const OBSERVE = Symbol("observe");

/** An app that `createApp` made. */
export interface Observable {
  [OBSERVE]<Note>(observer: Observer<Note>): void;
}

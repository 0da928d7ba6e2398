// The base of controllers, and the running of a controller's method as a handler.
import { andThen, attempt, type Awaitable } from "../_internal/awaitable.ts";
import { quote } from "../_internal/logger.ts";
import { EVERYTHING } from "./_late_reads.ts";
import type { AnyData, Context, Params } from "./context.ts";
import { HttpError, invalidArgument } from "./http_error.ts";
import type { Author, RoutedContext } from "./routing/_table.ts";
import type { Settings } from "./settings.ts";

/** The key under which a controller holds the name of the method that the request was sent to. */
const ACTION = Symbol("action");

/**
 * The base of controllers. Each request gets a new instance, on which `prepare`, the routed method
 * and `finish` run in turn. A method that returns no `Response` has its view rendered. In an app
 * from `createApp<Data>()`, extend `Controller<Data>`.
 *
 * @example
 * ```ts
 * import { Controller, createApp } from "@waggle/kit/web";
 *
 * class BlogsController extends Controller {
 *   get() {
 *     this.data.Title = "Blogs";
 *   }
 * }
 *
 * const app = await createApp({ viewsPath: { "blogscontroller/get.tpl": "<h1>{{.Title}}</h1>" } });
 * app.route("/blogs", BlogsController);
 * ```
 */
export class Controller<Data = AnyData> {
  /** The request. It is set after the constructor has run, so do set-up in `prepare`. */
  declare ctx: Context<Params, Data>;
  /** The view to render. Default: `controllername/method.tpl`, in lower case. */
  tplName = "";
  /** The extension of the default view. */
  tplExt = "tpl";
  /** A view that shows the page as `{{.LayoutContent}}`. */
  layout = "";
  /** Further views for the layout, by the name under which it shows them. */
  layoutSections: Record<string, string> = {};
  /** A folder given to `app.addViewPath`, in place of `viewsPath`. */
  viewPath = "";

  /** What the view shows. The same object as `ctx.data`. */
  get data(): { [Name in keyof Data]: Data[Name] } {
    return this.ctx.data;
  }

  set data(data: { [Name in keyof Data]: Data[Name] }) {
    this.ctx.data = data;
  }

  /** Runs before the method. If it returns a `Response`, that is the answer instead. */
  prepare(): Response | void | Promise<Response | void> {}

  /** Runs last, even after a throw: the place to release what `prepare` took. */
  finish(): void | Promise<void> {}

  /** Renders the view now: for a status other than 200, or when `autoRender` is off. */
  render(init: number | ResponseInit = {}): Response {
    return this.ctx.render(this.tplName || defaultView(this), this.data, {
      ...(typeof init === "number" ? { status: init } : init),
      layout: this.layout || undefined,
      layoutSections: this.layoutSections,
      viewPath: this.viewPath || undefined,
    });
  }
}

function defaultView<Data>(controller: Controller<Data> & { [ACTION]?: string }): string {
  const name = `${controller.constructor.name}/${controller[ACTION]}`.toLowerCase();
  return `${name}.${controller.tplExt.replace(/^\./, "")}`;
}

/** The HTTP methods that a controller answers through methods of the same name. */
export const VERBS = ["get", "post", "put", "patch", "delete", "head", "options"] as const;

type ControllerClass = new () => Controller;

function checkClass(controller: new () => object): asserts controller is ControllerClass {
  if (controller?.prototype instanceof Controller) return;
  const message = "A controller must be a class that extends Controller, not an instance of one";
  throw invalidArgument(message);
}

/** Whether the class has a method that a request may be sent to. */
function hasAction(controller: ControllerClass, action: string): boolean {
  return !(action in Controller.prototype) && typeof controller.prototype[action] === "function";
}

/** The names among `get`, `post` and so on that a controller has methods for. */
export function verbsOf(controller: ControllerClass): string[] {
  checkClass(controller);
  return VERBS.filter((verb) => hasAction(controller, verb));
}

/** The methods that the class itself declares, apart from those whose name starts with `_`. */
export function ownActionsOf(controller: ControllerClass): string[] {
  checkClass(controller);
  return Object.entries(Object.getOwnPropertyDescriptors(controller.prototype))
    .filter(([name, { value }]) => value && !name.startsWith("_") && hasAction(controller, name))
    .map(([name]) => name);
}

/** A handler that runs one method of a controller, and their names. */
export interface Action {
  handler(ctx: RoutedContext): Awaitable<Response>;
  owner: { controller: string; action: string };
}

/** Checks that the controller has the method. */
export function actionOf(controller: new () => object, action: string, settings: Settings): Action {
  checkClass(controller);
  if (!hasAction(controller, action)) {
    const message = `${controller.name} has no method ${quote(String(action))} to send requests to`;
    throw invalidArgument(message);
  }
  const owner = { controller: controller.name, action };
  return { handler: handlerOf(controller, action, settings.autoRender), owner };
}

/** The controller's method that is named for an HTTP method, or else an answer that lists them. */
export function actionFor(
  controller: new () => object,
  method: string,
  settings: Settings,
): Action {
  checkClass(controller);
  const verbs = verbsOf(controller);
  const verb = method === "HEAD" && !verbs.includes("head") ? "get" : method.toLowerCase();
  if (verbs.includes(verb)) return actionOf(controller, verb, settings);
  const allowed = new Set([...verbs, ...verbs.includes("get") ? ["head"] : [], "options"]);
  const headers = { allow: [...allowed].join(", ").toUpperCase() };
  const handler = (): Response => {
    if (method === "OPTIONS") return new Response(null, { status: 204, headers });
    throw new HttpError(405, undefined, { code: "method_not_allowed", headers });
  };
  return { handler, owner: { controller: controller.name, action: verb } };
}

const authors = new WeakMap<ControllerClass, Map<string, Author>>();

/** One object for each method, however many routes lead to it, so that it is reported only once. */
function authorOf(Class: ControllerClass, method: string): Author {
  const known = authors.get(Class) ?? new Map<string, Author>();
  const author: Author = known.get(method) ??
    { label: `${Class.name}.${method}`, reads: EVERYTHING };
  authors.set(Class, known.set(method, author));
  return author;
}

function handlerOf(Class: ControllerClass, action: string, autoRender: boolean): Action["handler"] {
  const [ofPrepare, ofAction] = [authorOf(Class, "prepare"), authorOf(Class, action)];
  return (ctx) => {
    const controller: Controller & { [ACTION]?: string } = new Class();
    controller.ctx = ctx;
    controller[ACTION] = action;

    const call = (author: Author, method: () => unknown): Awaitable<Response | undefined> => {
      ctx.throwIfTimedOut();
      ctx.handTo(author);
      return andThen(method.call(controller), (result) => {
        const answer = result instanceof Response ? result : ctx.response;
        if (!answer) ctx.reportUnreturned();
        return answer;
      });
    };
    const render = (): Response => autoRender ? controller.render() : new Response(null);
    const act = (): Awaitable<Response> =>
      andThen(call(ofAction, Class.prototype[action]), (answer) => answer ?? render());

    const answer = attempt(
      () => andThen(call(ofPrepare, controller.prepare), (early) => early ?? act()),
      (error) =>
        andThen(controller.finish(), () => {
          throw error;
        }),
    );
    return andThen(answer, (response) => {
      ctx.response = response;
      return andThen(controller.finish(), () => ctx.response ?? response);
    });
  };
}

// Turns a controller's method into a handler.
import { quote } from "../_internal/logger.ts";
import { ACTION } from "./_action.ts";
import { andThen, attempt, type Awaitable } from "./_awaitable.ts";
import { invalidArgument } from "./_invalid_argument.ts";
import type { RequestContext } from "./_request_context.ts";
import type { Route } from "./_route_table.ts";
import { Controller } from "./controller.ts";
import { HttpError } from "./http_error.ts";

/** The HTTP methods that a controller answers through methods of the same name. */
export const VERBS = ["get", "post", "put", "patch", "delete", "head", "options"] as const;

type ControllerClass = new () => Controller;

function checkClass(controller: ControllerClass): void {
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

/** A handler that runs `action`, or else the method that is named for the request's. */
export function controllerHandler(controller: ControllerClass, action?: string): Route["handler"] {
  checkClass(controller);
  if (action === undefined) return (ctx) => runByVerb(ctx, controller);
  if (hasAction(controller, action)) return (ctx) => run(ctx, controller, action);
  const message = `${controller.name} has no method ${quote(String(action))} to send requests to`;
  throw invalidArgument(message);
}

function runByVerb(ctx: RequestContext, controller: ControllerClass): Awaitable<Response> {
  const { method } = ctx;
  const verbs = verbsOf(controller);
  const verb = method === "HEAD" && !verbs.includes("head") ? "get" : method.toLowerCase();
  if (verbs.includes(verb)) return run(ctx, controller, verb);
  const allowed = new Set([...verbs, ...verbs.includes("get") ? ["head"] : [], "options"]);
  const headers = { allow: [...allowed].join(", ").toUpperCase() };
  if (method === "OPTIONS") return new Response(null, { status: 204, headers });
  throw new HttpError(405, undefined, { code: "method_not_allowed", headers });
}

function run(ctx: RequestContext, Class: ControllerClass, action: string): Awaitable<Response> {
  const controller: Controller & { [ACTION]?: string } = new Class();
  controller.ctx = ctx;
  controller[ACTION] = action;

  const answerOf = (result: unknown): Response | undefined =>
    result instanceof Response ? result : ctx.response;
  const render = (): Response =>
    ctx.services.settings.autoRender ? controller.render() : new Response(null);
  const act = (): Awaitable<Response> =>
    andThen(Class.prototype[action].call(controller), (result) => answerOf(result) ?? render());

  const answer = attempt(
    () => andThen(controller.prepare(), (early) => answerOf(early) ?? act()),
    (error) =>
      andThen(controller.finish(), () => {
        throw error;
      }),
  );
  return andThen(answer, (response) => {
    ctx.response = response;
    return andThen(controller.finish(), () => ctx.response ?? response);
  });
}

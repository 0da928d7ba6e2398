// Takes a request to the admin from the access checks to its answer.
import { DURATION_HINT, toMilliseconds } from "../_internal/duration.ts";
import { globalScheduler } from "../task/mod.ts";
import { type Access, checkAccess } from "./_admin_access.ts";
import { act } from "./_admin_actions.ts";
import { healthResponse, runChecks } from "./_admin_health.ts";
import { metricsResponse } from "./_admin_metrics.ts";
import { pageResponse } from "./_admin_page.ts";
import type { Snapshot } from "./_admin_snapshot.ts";
import { trafficOf } from "./_admin_traffic.ts";
import { invalidArgument } from "./_invalid_argument.ts";
import type { AdminOptions } from "./admin_options.ts";
import { HttpError } from "./http_error.ts";

type Endpoint = (request: Request, url: URL) => Response | Promise<Response>;

const HEADERS = {
  "cache-control": "no-store",
  "referrer-policy": "same-origin",
  "x-content-type-options": "nosniff",
  "x-frame-options": "DENY",
};

/** Throws if the admin could be reached from other machines and has nothing to keep them out. */
export function adminHandler(
  options: AdminOptions,
  { loopback }: { loopback: boolean },
): (request: Request) => Promise<Response> {
  const { app, authorize, logger = console } = options;
  const { username = app?.settings.adminUser, password = app?.settings.adminPassword } = options;
  if (!loopback && !password && !authorize) {
    throw invalidArgument(
      "Off loopback, or as a mounted handler, the admin needs a password (adminPassword) or an " +
        "authorize function",
    );
  }
  const access: Access = { username, password, authorize, loopback };
  const endpoints = endpointsOf(options);

  return async (request) => {
    let response;
    try {
      await checkAccess(request, access);
      response = await route(request, endpoints);
    } catch (error) {
      if (!(error instanceof HttpError)) logger.error("The admin could not answer:", error);
      const { message, status, headers } = error instanceof HttpError ? error : new HttpError(500);
      response = new Response(`${message}\n`, { status, headers });
      response.headers.set("content-type", "text/plain; charset=utf-8");
    }
    for (const [name, value] of Object.entries(HEADERS)) response.headers.set(name, value);
    return request.method === "HEAD" ? new Response(null, response) : response;
  };
}

function endpointsOf(options: AdminOptions): Map<string, Record<string, Endpoint>> {
  const { app, scheduler = globalScheduler(), caches = {}, checks = {} } = options;
  const { config = app?.config, checkTimeout = "3s" } = options;
  const timeout = toMilliseconds(checkTimeout);
  if (!(timeout > 0)) throw invalidArgument(`checkTimeout must be above zero: ${DURATION_HINT}`);
  const startedAt = new Date();
  const traffic = app ? trafficOf(app) : [];
  const snapshot = (): Snapshot => ({
    startedAt,
    traffic,
    tasks: scheduler.tasks().map((task) => task.status()),
    caches: Object.entries(caches).map(([name, cache]) => ({ ...cache.stats?.(), name })),
  });

  const page: Endpoint = async (_request, url) => {
    const health = await runChecks(checks, timeout);
    return pageResponse({ ...snapshot(), app, config, health, live: url.searchParams.has("live") });
  };
  const action: Endpoint = async (request, url) => {
    await act(request, scheduler);
    // With no path in it, the redirect is right wherever the admin is mounted.
    const location = `?${url.searchParams.has("live") ? "live" : ""}#tasks`;
    return new Response(null, { status: 303, headers: { location } });
  };
  return new Map<string, Record<string, Endpoint>>([
    ["/", { GET: page, POST: action }],
    ["/healthcheck", { GET: async () => healthResponse(await runChecks(checks, timeout)) }],
    ["/metrics", { GET: () => metricsResponse(snapshot()) }],
  ]);
}

function route(request: Request, endpoints: ReturnType<typeof endpointsOf>): ReturnType<Endpoint> {
  const url = new URL(request.url);
  const methods = endpoints.get(url.pathname.replace(/(?<=.)\/$/, ""));
  if (!methods) throw new HttpError(404);
  const method = request.method === "HEAD" ? "GET" : request.method;
  if (Object.hasOwn(methods, method)) return methods[method](request, url);
  const allow = [...Object.keys(methods), "HEAD"].join(", ");
  throw new HttpError(405, undefined, { headers: { allow } });
}

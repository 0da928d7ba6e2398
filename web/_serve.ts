// Serves a fetch handler on one port: natively on Deno and Bun, and through srvx on Node.
import { codeOf, messageOf } from "../_internal/error.ts";
import { after } from "../_internal/timers.ts";
import { HttpError } from "./http_error.ts";
import type { FetchHandler } from "./router.ts";

/** Where to listen. */
export interface ServeOptions {
  /** Empty means every IPv4 address. */
  hostname: string;
  port: number;
  /** In PEM form. */
  tls?: { cert: string; key: string };
  /** The milliseconds that `close` waits for requests in flight. */
  closeTimeout?: number;
}

/** An open port. */
export interface Listener {
  /** With no final slash. */
  url: string;
  /** Takes no more connections, and resolves once the requests in flight have finished. */
  close(): Promise<void>;
}

/** A runtime's server. */
export interface Transport {
  port: number;
  /** Stops listening, and waits for the requests in flight. */
  drain(): Promise<void>;
  /** Drops the connections that are left, where the runtime can. */
  abort?(): void;
}

interface DenoRuntime {
  serve(options: object, handler: FetchHandler): {
    addr: { port: number };
    shutdown(): Promise<void>;
  };
}

interface BunRuntime {
  serve(options: object): { port: number; stop(force?: boolean): Promise<void> };
}

/** How long `close` waits unless told otherwise, in milliseconds. */
export const CLOSE_TIMEOUT = 30_000;

/** Opens a port, or throws an error that says why it can't. */
export async function serve(fetch: FetchHandler, options: ServeOptions): Promise<Listener> {
  const hostname = options.hostname.replace(/^\[(.*)\]$/, "$1") || "0.0.0.0";
  const { tls, closeTimeout = CLOSE_TIMEOUT } = options;
  const transport = await open(fetch, { hostname, port: options.port, tls }).catch((cause) => {
    throw listenError(cause, hostname, options.port);
  });

  const drain = (): Promise<void> =>
    new Promise((resolve, reject) => {
      const cancel = after(closeTimeout, () => {
        transport.abort?.();
        resolve();
      });
      transport.drain().finally(cancel).then(resolve, reject);
    });
  let closing: Promise<void> | undefined;
  const reachable = hostname === "0.0.0.0" ? "127.0.0.1" : hostname === "::" ? "::1" : hostname;
  return {
    url: `${tls ? "https" : "http"}://${address(reachable, transport.port)}`,
    close: () => closing ??= drain(),
  };
}

async function open(fetch: FetchHandler, options: ServeOptions): Promise<Transport> {
  const { Deno, Bun } = globalThis as { Deno?: DenoRuntime; Bun?: BunRuntime };
  if (Deno) return serveOnDeno(Deno, fetch, options);
  if (Bun) return serveOnBun(Bun, fetch, options);
  const { serveOnNode } = await import("./_serve_node.ts");
  return await serveOnNode(fetch, options);
}

function serveOnDeno(deno: DenoRuntime, fetch: FetchHandler, options: ServeOptions): Transport {
  const { hostname, port, tls } = options;
  const server = deno.serve({ hostname, port, ...tls, onListen() {} }, fetch);
  // Deno can't drop connections once `shutdown` has begun: aborting then is an uncaught error.
  return { port: server.addr.port, drain: () => server.shutdown() };
}

function serveOnBun(bun: BunRuntime, fetch: FetchHandler, options: ServeOptions): Transport {
  const { hostname, port, tls } = options;
  const server = bun.serve({
    hostname,
    port,
    tls,
    fetch,
    development: false,
    // Bun's own limits would overrule `maxMemory`, and cut off a response that pauses for 10 s.
    maxRequestBodySize: Number.MAX_SAFE_INTEGER,
    idleTimeout: 0,
  });
  return { port: server.port, drain: () => server.stop(), abort: () => void server.stop(true) };
}

function address(hostname: string, port: number): string {
  return `${hostname.includes(":") ? `[${hostname}]` : hostname}:${port}`;
}

function listenError(cause: unknown, hostname: string, port: number): HttpError {
  const start = `Can't listen on ${address(hostname, port)}`;
  if (codeOf(cause) !== "EADDRINUSE" && !(cause instanceof Error && cause.name === "AddrInUse")) {
    return new HttpError(500, `${start}: ${messageOf(cause)}`, { code: "listen_failed", cause });
  }
  const message = `${start}: port ${port} is already in use. Stop the program that has it, or ` +
    "choose another port";
  return new HttpError(500, message, { code: "port_taken", cause });
}

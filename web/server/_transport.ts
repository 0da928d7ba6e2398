// What each runtime's server must offer, and the two that Deno and Bun have built in.
import type { FetchHandler } from "../router.ts";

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

/** A runtime's server. */
export interface Transport {
  port: number;
  /** Stops listening, and waits for the requests in flight. */
  drain(): Promise<void>;
  /** Drops the connections that are left, where the runtime can. */
  abort?(): void;
}

export interface DenoRuntime {
  serve(options: object, handler: FetchHandler): {
    addr: { port: number };
    shutdown(): Promise<void>;
  };
}

export interface BunRuntime {
  serve(options: object): { port: number; stop(force?: boolean): Promise<void> };
}

export function serveOnDeno(
  deno: DenoRuntime,
  fetch: FetchHandler,
  options: ServeOptions,
): Transport {
  const { hostname, port, tls } = options;
  const server = deno.serve({ hostname, port, ...tls, onListen() {} }, fetch);
  // Deno can't drop connections once `shutdown` has begun: aborting then is an uncaught error.
  return { port: server.addr.port, drain: () => server.shutdown() };
}

export function serveOnBun(bun: BunRuntime, fetch: FetchHandler, options: ServeOptions): Transport {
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

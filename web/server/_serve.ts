// Serves a fetch handler on one port: natively on Deno and Bun, and through srvx on Node.
import { codeOf, messageOf } from "../../_internal/error.ts";
import { after } from "../../_internal/timers.ts";
import { HttpError } from "../http_error.ts";
import type { FetchHandler } from "../router.ts";
import {
  type BunRuntime,
  type DenoRuntime,
  serveOnBun,
  serveOnDeno,
  type ServeOptions,
  type Transport,
} from "./_transport.ts";

/** An open port. */
export interface Listener {
  /** With no final slash. */
  url: string;
  /** Takes no more connections, and resolves once the requests in flight have finished. */
  close(): Promise<void>;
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
  const { serveOnNode } = await import("./_node.ts");
  return await serveOnNode(fetch, options);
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

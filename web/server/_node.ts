// Node's HTTP server, with srvx to turn its requests and responses into the standard ones.
import { once } from "node:events";
import http from "node:http";
import https from "node:https";
import type { AddressInfo, Socket } from "node:net";
import { toNodeHandler } from "srvx/node";
import type { FetchHandler } from "../router.ts";
import type { ServeOptions, Transport } from "./_transport.ts";

const IDLE_CHECK_MS = 20;

/** Opens a port on Node. */
export async function serveOnNode(fetch: FetchHandler, options: ServeOptions): Promise<Transport> {
  const handle = toNodeHandler((request: Request & { ip?: string }) =>
    fetch(request, { remoteAddr: { hostname: request.ip } })
  );
  const listener: http.RequestListener = (request, response) => void handle(request, response);
  const server = options.tls
    ? https.createServer(options.tls, listener)
    : http.createServer(listener);
  // Browsers open connections ahead of need, and Node doesn't count an unused one as idle.
  const unused = new Set<Socket>();
  server.on(options.tls ? "secureConnection" : "connection", (socket: Socket) => {
    unused.add(socket.once("close", () => unused.delete(socket)));
  });
  server.on("request", (request: http.IncomingMessage) => unused.delete(request.socket));
  await once(server.listen(options.port, options.hostname), "listening");

  const drain = async (): Promise<void> => {
    // `close` ends only the connections that are idle now. The others would be kept alive.
    const timer = setInterval(() => {
      server.closeIdleConnections();
      for (const socket of unused) socket.destroy();
    }, IDLE_CHECK_MS);
    await once(server.close(), "close").finally(() => clearInterval(timer));
  };
  const { port } = server.address() as AddressInfo;
  return { port, drain, abort: () => server.closeAllConnections() };
}

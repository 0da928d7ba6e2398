// Turns connection options into clients of the `redis` package.
import { builtin } from "../_internal/runtime.ts";
import { invalid } from "./_arguments.ts";
import { RedisLink } from "./_redis_link.ts";
import { CacheError } from "./error.ts";
import type { RedisConnectionOptions } from "./redis_options.ts";

const REDIS_PORT = 6379;
const SENTINEL_PORT = 26379;

interface Endpoint {
  readonly host: string;
  readonly port: number;
  readonly tls: boolean;
  readonly username: string | undefined;
  readonly password: string | undefined;
  readonly database: number | undefined;
}

export interface Dialer {
  /** Says where Redis is, without credentials. */
  readonly label: string;
  /** Imports the package, and gives a function that makes clients which are not yet connected. */
  load(): Promise<() => RedisLink>;
}

/** Checks the options at once; does no I/O. */
export function createDialer(options: RedisConnectionOptions): Dialer {
  const { url, cluster, sentinel } = options;
  const urls = sentinel ? sentinel.urls : cluster ?? [url];
  if (!Array.isArray(urls) || urls.length === 0) {
    const name = sentinel ? "sentinel.urls" : "cluster";
    throw new CacheError("invalid_argument", `${name} must be an array of one or more URLs`);
  }
  if (sentinel && typeof sentinel.name !== "string") {
    throw invalid("sentinel.name", "the name of the master", sentinel.name);
  }
  const endpoints = urls.map((each) => parseUrl(each, sentinel ? SENTINEL_PORT : REDIS_PORT));
  const [first] = endpoints;
  const inUrl = sentinel ? undefined : first;
  const username = options.username || inUrl?.username;
  const password = options.password || inUrl?.password;
  const database = options.database ?? first.database;
  if (database !== undefined && !(Number.isInteger(database) && database >= 0)) {
    throw invalid("database", "an integer of zero or more", database);
  }
  if (cluster && database) throw invalid("The database of a cluster", "0", database);

  const addresses = endpoints.map(({ host, port }) => ({ host, port }));
  let dials = 0;
  return {
    label: `Redis at ${addresses.map(({ host, port }) => `${host}:${port}`).join(", ")}`,
    async load(): Promise<() => RedisLink> {
      const { createClient, createCluster, createSentinel } = await import("redis");
      const { isIP } = builtin("node:net");
      return () => {
        const sockets = new AbortController();
        builtin("node:events").setMaxListeners(0, sockets.signal);
        // Clients never reconnect or queue. `RedisConnection` makes a new one when a call needs it.
        const plain = { reconnectStrategy: false, signal: sockets.signal } as const;
        const socket = first.tls ? { ...plain, tls: true as const } : plain;
        const node = { username, password, socket, disableOfflineQueue: true };
        if (cluster) {
          const rootNodes = addresses.map((address) => ({ socket: address }));
          const client = createCluster({ rootNodes, defaults: node, minimizeConnections: true });
          return new RedisLink(client, sockets);
        }
        if (!sentinel) {
          // Hosted services pick the server by the TLS name, which Node does not send unasked.
          const servername = first.tls && !isIP(first.host) ? { servername: first.host } : {};
          const server = { ...socket, ...addresses[0], ...servername };
          const client = createClient({ ...node, database, socket: server });
          return new RedisLink(client, sockets);
        }
        // Each dial starts at another sentinel, so that a frozen one can't block them all.
        const start = dials++ % addresses.length;
        const client = createSentinel({
          name: sentinel.name,
          sentinelRootNodes: [...addresses.slice(start), ...addresses.slice(0, start)],
          sentinelClientOptions: { username: first.username, password: first.password, socket },
          nodeClientOptions: { ...node, database },
          // A retry could apply an increment twice.
          maxCommandRediscovers: 0,
          passthroughClientErrorEvents: true,
        });
        return new RedisLink(client, sockets);
      };
    },
  };
}

function parseUrl(text: unknown, defaultPort: number): Endpoint {
  try {
    const { protocol, hostname, port, username, password, pathname } = new URL(String(text));
    if (/^rediss?:$/.test(protocol) && hostname !== "" && /^\/?\d*$/.test(pathname)) {
      return {
        host: hostname.replace(/^\[|\]$/g, ""),
        port: port === "" ? defaultPort : Number(port),
        tls: protocol === "rediss:",
        username: decodeURIComponent(username) || undefined,
        password: decodeURIComponent(password) || undefined,
        database: pathname.length > 1 ? Number(pathname.slice(1)) : undefined,
      };
    }
  } catch {
    // The parser's error holds the URL, and with it the password.
  }
  throw new CacheError(
    "invalid_argument",
    "A Redis URL must look like redis[s]://[[user]:password@]host[:port][/database]. " +
      "Percent-encode the password, or pass it as the password option",
  );
}

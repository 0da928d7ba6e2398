import type { Duration } from "../_internal/duration.ts";

/** A client of the `redis` package, from `createClient`, `createCluster` or `createSentinel`. */
export interface RedisClientLike {
  /** Whether `connect()` was called. */
  readonly isOpen: boolean;
  /** Whether commands can be sent. */
  readonly isReady: boolean;
  /** Sends a command. Its parameters differ between the three kinds of client. */
  sendCommand(...args: never[]): Promise<unknown>;
}

/** How to reach Redis 6 or later. Give one of `url`, `cluster`, `sentinel` and `client`. */
export interface RedisConnectionOptions {
  /** One server: `redis[s]://[[user]:password@]host[:port][/database]`. */
  url?: string | URL;
  /** URLs of some nodes of a cluster. The first one's credentials and scheme apply to all nodes. */
  cluster?: readonly (string | URL)[];
  /** The master's name and the sentinels' URLs. Credentials in these URLs are the sentinels' own. */
  sentinel?: { name: string; urls: readonly (string | URL)[] };
  /** A connected client of your own. It stays yours: `close()` leaves it open. */
  client?: RedisClientLike;
  /** The user on the servers that hold the data. Wins over the URL. */
  username?: string;
  /** The password on the servers that hold the data. Wins over the URL, and needs no escaping. */
  password?: string;
  /** The database number. Wins over the URL. */
  database?: number;
  /** How long Redis may take to answer before a call rejects. Default 2 s. */
  timeout?: Duration;
}

/** Where Redis is, in the terms of `RedisCache`. */
export interface RedisAddress {
  url: string;
  password?: string;
  database?: number;
}

const HOST_AND_PORT = /^([\w.-]*|\[[\da-f:.]+\])(?::(\d{1,5}))?$/i;

/**
 * Reads `sessionProviderConfig`: a URL, or Beego's `addr,pool,password,db,idleTimeout`, in which
 * all but the first may be left out. One connection serves all requests, so the pool's size and
 * its timeout are only checked. Gives `undefined` if the text is neither.
 */
export function redisOptions(config: string): RedisAddress | undefined {
  if (/^rediss?:\/\//.test(config)) return URL.canParse(config) ? { url: config } : undefined;
  const [address, pool = "", password = "", database = "", idle = "", ...rest] = config.split(",");
  const match = HOST_AND_PORT.exec(address.trim());
  const areNumbers = [pool, database, idle].every((field) => /^\d*$/.test(field.trim()));
  if (!match || address.trim() === "" || !areNumbers || rest.length > 0) return undefined;
  const [, host, port = "6379"] = match;
  if (Number(port) > 65535) return undefined;
  return {
    url: `redis://${host || "127.0.0.1"}:${port}`,
    password: password || undefined,
    database: Number(database),
  };
}

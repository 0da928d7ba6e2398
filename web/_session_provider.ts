// Finds the cache that sessions live in.
import type { Logger } from "../_internal/logger.ts";
import { type Cache, FileCache, MemoryCache, RedisCache } from "../cache/mod.ts";
import { redisOptions } from "./_redis_address.ts";
import type { Settings } from "./settings.ts";

/** Gives the cache for sessions. */
export interface SessionProvider {
  /** The cache. If `close` has released it, it is opened again. */
  open(): Cache;
  /** Releases the cache's connection or timers, unless the cache is the user's. */
  close(): Promise<void>;
}

const MAX_MEMORY_SESSIONS = 100_000;
const PREFIX = "waggle";

/** The provider that the settings name, unless the app was given a cache. Redis must answer. */
export async function openSessionProvider(
  { sessionProvider, sessionProviderConfig }: Settings,
  given: Cache | undefined,
  logger: Logger,
): Promise<SessionProvider> {
  if (given || sessionProvider === "memory") {
    const cache = given ?? new MemoryCache({ maxEntries: MAX_MEMORY_SESSIONS });
    return { open: () => cache, close: () => Promise.resolve() };
  }
  if (sessionProvider === "file") {
    return reopening(() => new FileCache({ dir: sessionProviderConfig, prefix: PREFIX, logger }));
  }
  const options = { ...redisOptions(sessionProviderConfig), prefix: PREFIX, logger };
  return reopening(() => new RedisCache(options), await RedisCache.connect(options));
}

function reopening(create: () => Cache, current?: Cache): SessionProvider {
  return {
    open: () => current ??= create(),
    async close(): Promise<void> {
      const closing = current;
      current = undefined;
      await closing?.close();
    },
  };
}

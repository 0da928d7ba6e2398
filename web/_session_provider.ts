// Finds the cache that sessions live in.
import { type Cache, MemoryCache } from "../cache/mod.ts";
import type { Settings } from "./settings.ts";

/** Gives the cache for sessions. */
export interface SessionProvider {
  /** The cache. A connection that was closed, or that failed, is opened again. */
  open(): Cache | Promise<Cache>;
  /** Closes the connection, if it is the app's own. */
  close(): Promise<void>;
}

const MAX_MEMORY_SESSIONS = 100_000;

/** The provider that the settings name, unless the app was given a cache. */
export function sessionProvider(
  settings: Settings,
  given: Cache | undefined,
  _logger: unknown,
): SessionProvider {
  const cache = given ?? new MemoryCache({ maxEntries: MAX_MEMORY_SESSIONS });
  return { open: () => cache, close: () => Promise.resolve() };
}

// An app's sessions: the cache that they live in, one request's view of a session, and its cookie.
import type { Logger } from "../../_internal/logger.ts";
import { type Cache, FileCache, MemoryCache, RedisCache } from "../../cache/mod.ts";
import type { RequestSession, Sessions } from "../_services.ts";
import type { ResolvedSettings } from "../_settings.ts";
import type { Context, CookieOptions } from "../context.ts";
import type { Settings } from "../settings.ts";
import { redisOptions } from "./_redis_address.ts";
import { type SessionProvider, SessionStore, type SessionValues } from "./_store.ts";

const MAX_MEMORY_SESSIONS = 100_000;
const PREFIX = "waggle";

interface SessionOptions extends ResolvedSettings {
  sessionStore: Cache | undefined;
  logger: Logger;
}

/** Opens the store of an app's sessions. */
export async function openSessions(options: SessionOptions): Promise<Sessions> {
  const { settings, logger } = options;
  const provider = await openProvider(options);
  const store = new SessionStore(provider, settings.sessionGcMaxLifetime * 1000, logger);
  return { open: (ctx) => new StoredSession(ctx, store, settings), close: () => provider.close() };
}

/** The provider that the settings name, unless the app was given a cache. Redis must answer. */
async function openProvider(
  { settings, sessionStore: given, logger, refuse }: SessionOptions,
): Promise<SessionProvider> {
  const { sessionProvider, sessionProviderConfig } = settings;
  if (given || sessionProvider === "memory") {
    const cache = given ?? new MemoryCache({ maxEntries: MAX_MEMORY_SESSIONS });
    return { open: () => cache, close: () => Promise.resolve() };
  }
  if (sessionProvider === "file") {
    return reopening(() => new FileCache({ dir: sessionProviderConfig, prefix: PREFIX, logger }));
  }
  const address = redisOptions(sessionProviderConfig);
  if (!address) {
    throw refuse(
      "sessionProviderConfig",
      'must be a redis:// URL, or "host:port,pool,password,db"',
    );
  }
  const options = { ...address, prefix: PREFIX, logger };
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

/** The `Session` of one request. Its calls run one after another, in the order they were made. */
class StoredSession implements RequestSession {
  readonly #ctx: Context;
  readonly #store: SessionStore;
  readonly #settings: Settings;
  /** Set only once the store has confirmed it, so an ID that a client made up is never used. */
  #id: string | undefined;
  /** The data as it was loaded, with this request's own changes. */
  #values: SessionValues | undefined;
  #queue: Promise<unknown> = Promise.resolve();
  #writes = new Set<Promise<void>>();
  /** The IDs that `regenerate` has replaced. */
  #oldIds: string[] = [];

  constructor(ctx: Context, store: SessionStore, settings: Settings) {
    this.#ctx = ctx;
    this.#store = store;
    this.#settings = settings;
  }

  finish(): Promise<unknown> | undefined {
    if (this.#writes.size > 0) return Promise.all(this.#writes);
    if (this.#oldIds.length === 0) return undefined;
    return Promise.all(this.#oldIds.splice(0).map((id) => this.#store.finishMove(id)));
  }

  get<Value>(key: string): Promise<Value | undefined> {
    return this.#enqueue(async () => (await this.#load()).get(key) as Value | undefined);
  }

  set(key: string, value: unknown): Promise<void> {
    if (value === undefined) return this.delete(key);
    return this.#write(async () => {
      const values = await this.#load();
      // Writing back a key that has gone from the store since it was loaded could undo a logout.
      const isNew = !values.has(key);
      if (this.#id !== undefined) {
        await this.#store.update(this.#id, (stored) => {
          if (isNew || stored.has(key)) stored.set(key, value);
        });
      } else if (isNew) {
        this.#adopt(await this.#store.create(new Map([[key, value]])));
      }
      values.set(key, value);
    });
  }

  delete(key: string): Promise<void> {
    return this.#write(async () => {
      const values = await this.#load();
      const id = this.#id ?? this.#claimedId;
      if (id !== undefined) await this.#store.delete(id, key);
      values.delete(key);
    });
  }

  regenerate(): Promise<void> {
    return this.#write(async () => {
      await this.#load();
      // With no session there is no ID to replace; the first write will make a fresh one.
      if (this.#id === undefined) return;
      const id = await this.#store.move(this.#id);
      if (id === undefined) {
        this.#id = undefined;
      } else {
        this.#oldIds.push(this.#id);
        this.#adopt(id);
      }
    });
  }

  destroy(): Promise<void> {
    return this.#write(async () => {
      const id = this.#id ?? this.#claimedId;
      if (id !== undefined) {
        await this.#store.remove(id);
        this.#sendCookie("", { maxAge: 0 });
      }
      this.#id = undefined;
      this.#values = new Map();
    });
  }

  get #claimedId(): string | undefined {
    return this.#ctx.cookie(this.#settings.sessionName);
  }

  async #load(): Promise<SessionValues> {
    if (this.#values) return this.#values;
    const claimed = this.#claimedId;
    const stored = claimed === undefined ? undefined : await this.#store.load(claimed);
    if (stored) this.#id = claimed;
    return this.#values = stored ?? new Map();
  }

  #adopt(id: string): void {
    this.#id = id;
    this.#sendCookie(id, { maxAge: this.#settings.sessionCookieLifeTime * 1000 || undefined });
  }

  /** Sets the cookie, in place of any that this request set before. */
  #sendCookie(value: string, options: CookieOptions): void {
    const { sessionName, sessionDomain, sessionDisableHttpOnly, sessionCookieSameSite } =
      this.#settings;
    const { headers } = this.#ctx;
    const others = headers.getSetCookie().filter((line) => !line.startsWith(`${sessionName}=`));
    headers.delete("set-cookie");
    for (const line of others) headers.append("set-cookie", line);
    this.#ctx.setCookie(sessionName, value, {
      ...options,
      domain: sessionDomain || undefined,
      httpOnly: !sessionDisableHttpOnly,
      sameSite: sessionCookieSameSite,
    });
  }

  #enqueue<Result>(work: () => Promise<Result>): Promise<Result> {
    const result = this.#queue.then(work);
    this.#queue = result.catch(() => {});
    return result;
  }

  #write(work: () => Promise<void>): Promise<void> {
    const write = this.#enqueue(work);
    const forget = (): boolean => this.#writes.delete(write);
    this.#writes.add(write);
    write.then(forget, forget);
    return write;
  }
}

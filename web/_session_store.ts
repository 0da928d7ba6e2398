// Keeps sessions in a `Cache`. Every change is made to the stored record as it is now, under a lock
// in the same cache, and only if the record still exists: so a slow request, in this process or
// another, can't write back what a logout removed.
import { createHash, randomBytes } from "node:crypto";
import { messageOf } from "../_internal/error.ts";
import type { Logger } from "../_internal/logger.ts";
import { sleep } from "../_internal/timers.ts";
import { type Cache, CacheError } from "../cache/mod.ts";
import type { SessionProvider } from "./_session_provider.ts";
import { HttpError } from "./http_error.ts";

/** A session's data. */
export type SessionValues = Map<string, unknown>;

/** What the cache holds under `session:<SHA-256 of the ID, in hex>`. */
interface SessionRecord {
  version: 1;
  /** When it was last written, in milliseconds since 1970. */
  savedAt: number;
  values: [string, unknown][];
}

const SESSION_ID = /^[\w-]{43}$/;
const LOCK_MS = 5000;
const LOCK_WAIT_MS = 2 * LOCK_MS;
const MAX_RENEWAL_GAP_MS = 60_000;

/** Hashed, so that neither a listing of the store nor an error message gives an ID away. */
function keyOf(id: string): string {
  return `session:${createHash("sha256").update(id).digest("hex")}`;
}

async function read(cache: Cache, key: string): Promise<SessionRecord | undefined> {
  const record = await cache.get(key) as Partial<SessionRecord> | null | undefined;
  const { version, savedAt, values } = record ?? {};
  if (version !== 1 || typeof savedAt !== "number" || !Array.isArray(values)) return undefined;
  return { version, savedAt, values };
}

/** The sessions of one app. A store that fails gives an `HttpError` of status 503. */
export class SessionStore {
  readonly #provider: SessionProvider;
  readonly #lifetime: number;
  readonly #logger: Logger;

  /** A session ends `lifetime` milliseconds after its last use. */
  constructor(provider: SessionProvider, lifetime: number, logger: Logger) {
    this.#provider = provider;
    this.#lifetime = lifetime;
    this.#logger = logger;
  }

  /** The data of a session, or `undefined` if there is none by that ID. */
  async load(id: string): Promise<SessionValues | undefined> {
    if (!SESSION_ID.test(id)) return undefined;
    const record = await this.#with((cache) => read(cache, keyOf(id)));
    if (!record) return undefined;
    // Renewing takes a write, so most reads leave it to a later one.
    if (Date.now() - record.savedAt >= Math.min(this.#lifetime / 10, MAX_RENEWAL_GAP_MS)) {
      await this.update(id, () => {}).catch((error) => {
        this.#logger.warn(`A session could not be renewed: ${messageOf(error.cause ?? error)}`);
      });
    }
    return new Map(record.values);
  }

  /** Starts a session, and gives its ID. */
  async create(values: SessionValues): Promise<string> {
    const id = randomBytes(32).toString("base64url");
    await this.#with((cache) => this.#write(cache, keyOf(id), values, "absent"));
    return id;
  }

  /** Lets `change` edit a session's present data. A session that has ended stays ended. */
  update(id: string, change: (values: SessionValues) => void): Promise<void> {
    return this.#locked(id, async (cache, key, values) => {
      if (!values) return;
      change(values);
      await this.#write(cache, key, values, "present");
    });
  }

  /** Moves a session's present data to a new ID. One that has ended gives an empty session. */
  move(id: string): Promise<{ id: string; values: SessionValues }> {
    return this.#locked(id, async (cache, key, values = new Map()) => {
      // The copy comes first, so that a failure in between loses nothing.
      const newId = await this.create(values);
      if (await cache.delete(key) === false && values.size > 0) {
        // `remove` takes no lock, and got there first.
        values.clear();
        await this.#write(cache, keyOf(newId), values, "present");
      }
      return { id: newId, values };
    });
  }

  /** Ends a session. */
  async remove(id: string): Promise<void> {
    if (SESSION_ID.test(id)) await this.#with((cache) => cache.delete(keyOf(id)));
  }

  #write(
    cache: Cache,
    key: string,
    values: SessionValues,
    onlyIf: "absent" | "present",
  ): Promise<boolean> {
    const record: SessionRecord = { version: 1, savedAt: Date.now(), values: [...values] };
    return cache.set(key, record, { ttl: this.#lifetime, onlyIf });
  }

  #locked<Result>(
    id: string,
    work: (cache: Cache, key: string, values: SessionValues | undefined) => Promise<Result>,
  ): Promise<Result> {
    const key = keyOf(id);
    const lock = `${key}:lock`;
    return this.#with(async (cache) => {
      const giveUpAt = Date.now() + LOCK_WAIT_MS;
      for (let pause = 2; Date.now() < giveUpAt; pause = Math.min(pause * 2, 50)) {
        const expiresAt = Date.now() + LOCK_MS;
        if (!await cache.set(lock, 1, { ttl: LOCK_MS, onlyIf: "absent" })) {
          await sleep(Math.random() * pause);
          continue;
        }
        try {
          const record = await read(cache, key);
          // After a slow read, too little of the lock may be left to cover the write.
          if (Date.now() > expiresAt - LOCK_MS / 2) continue;
          return await work(cache, key, record && new Map(record.values));
        } finally {
          // Once expired, the lock may be another's. One that can't be released will expire.
          if (Date.now() < expiresAt) await cache.delete(lock).catch(() => {});
        }
      }
      throw new Error(`A session stayed locked for ${LOCK_WAIT_MS} ms`);
    });
  }

  async #with<Result>(work: (cache: Cache) => Promise<Result>): Promise<Result> {
    try {
      return await work(this.#provider.open());
    } catch (cause) {
      const isCallersFault = cause instanceof CacheError && cause.code === "unstorable";
      if (isCallersFault || cause instanceof HttpError) throw cause;
      const message = `The session store failed: ${messageOf(cause)}`;
      throw new HttpError(503, message, { code: "session_store_failed", cause });
    }
  }
}

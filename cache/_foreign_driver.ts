// Runs the patterns over a user's own `Cache`, through its public methods only.
import { snapshot } from "./_copy.ts";
import {
  addToCounter,
  type Driver,
  type Entry,
  hasStamp,
  isMarks,
  liveValue,
  type LockChange,
  permits,
  type Prepared,
  RESERVED_PREFIX,
  type WriteOptions,
} from "./_driver.ts";
import type { Fence } from "./_fence.ts";
import { KeyQueue } from "./_key_queue.ts";
import { withRelay } from "./_relay.ts";
import type { Cache, CacheCallOptions, CacheSetOptions } from "./cache.ts";

const LOCK_PREFIX = `${RESERVED_PREFIX}lock:`;

/** Holds an entry that is more than a value. Plain values are stored as they are. */
interface Envelope extends Entry<unknown> {
  readonly $waggle: 1;
}

export class ForeignDriver<V> implements Driver<V> {
  readonly #cache: Cache<unknown>;
  /** The user's cache can't see into an envelope, so steps that do are atomic only in here. */
  readonly #queue = new KeyQueue();
  readonly #fence: Fence;
  #locksInUse = false;

  constructor(cache: Cache<V>, fence: Fence) {
    this.#cache = cache;
    this.#fence = fence;
  }

  async read(key: string, options: CacheCallOptions = {}): Promise<Entry<V> | undefined> {
    const relay = { fence: this.#fence, bare: key.startsWith(RESERVED_PREFIX) };
    return this.#open(await this.#cache.get(key, withRelay(options, relay)));
  }

  async readMany(
    keys: readonly string[],
    options: CacheCallOptions = {},
  ): Promise<(Entry<V> | undefined)[]> {
    const found = await this.#cache.getMany(keys, withRelay(options, { fence: this.#fence }));
    return found.map((stored) => this.#open(stored));
  }

  async peek(key: string): Promise<Entry<V> | undefined> {
    return await this.#cache.has(key) ? this.#open(await this.#stored(key)) : undefined;
  }

  prepare(key: string, value: V | undefined): Prepared<V> {
    let copy: (() => V | undefined) | undefined;
    return {
      copy: () => (copy ??= copierOf(value))(),
      write: (options) => this.#queue.run(key, () => this.#write(key, value, options)),
    };
  }

  delete(key: string): Promise<boolean> {
    return this.#queue.run(key, async () => {
      if (this.#locksInUse) await this.#breakLock(key);
      return await this.#cache.delete(key);
    });
  }

  discard(key: string, version: string): Promise<void> {
    return this.#queue.run(key, async () => {
      if (hasStamp(this.#open(await this.#stored(key)), version)) await this.#cache.delete(key);
    });
  }

  increment(key: string, by: number, ttl: number): Promise<number> {
    return this.#queue.run(key, async () => {
      if (this.#locksInUse) await this.#breakLock(key);
      const stored = await this.#stored(key);
      if (isEnvelope(stored)) {
        if (liveValue(stored) !== undefined) return await this.#countIn(key, stored, by);
        await this.#cache.delete(key);
      }
      if (by < 0) return await this.#cache.decrement(key, -by, ttlOption(ttl));
      return await this.#cache.increment(key, by, ttlOption(ttl));
    });
  }

  async passLock(key: string, { holder, next, ttl }: LockChange): Promise<boolean> {
    if (holder !== undefined && !await this.#holds(key, holder)) return false;
    if (next === undefined) return await this.#cache.delete(LOCK_PREFIX + key);
    const onlyIf = holder === undefined ? "absent" : "present";
    return await this.#cache.set(LOCK_PREFIX + key, next, bare({ ttl, onlyIf }));
  }

  expectLocks(): void {
    this.#locksInUse = true;
  }

  async clear(): Promise<void> {
    await this.#cache.clear();
  }

  async close(): Promise<void> {
    await this.#cache.close();
  }

  #stored(key: string): Promise<unknown> {
    return this.#cache.get(key, bare({}));
  }

  #open(stored: unknown): Entry<V> | undefined {
    if (stored === undefined) return undefined;
    // The cache was given to us as a `Cache<V>`, and envelopes hold what was meant for it.
    return (isEnvelope(stored) ? stored : { value: stored }) as Entry<V>;
  }

  async #write(key: string, value: unknown, options: WriteOptions): Promise<boolean> {
    const { token } = options;
    if (token === undefined) {
      if (this.#locksInUse) await this.#breakLock(key);
      return await this.#set(key, value, options);
    }
    if (!await this.#holds(key, token) || !await this.#set(key, value, options)) return false;
    // Test and write are two calls here. A writer breaks the lock first, so one that came between
    // them shows now, and the loaded value is taken back.
    if (await this.passLock(key, { holder: token, ttl: 0 })) return true;
    await this.#cache.delete(key);
    return false;
  }

  async #set(key: string, value: unknown, options: WriteOptions): Promise<boolean> {
    const { onlyIf, ticket } = options;
    const stored = seal(value, options);
    const relay = {
      bare: key.startsWith(RESERVED_PREFIX),
      content: isEnvelope(stored) ? value : undefined,
      ticket,
    };
    const plain = ttlOption(options.ttl);
    const always = relay.bare || ticket || isEnvelope(stored) ? withRelay(plain, relay) : plain;
    if (onlyIf === undefined) return await this.#cache.set(key, stored, always);
    if (onlyIf === "present" && !permits(onlyIf, this.#open(await this.#stored(key)))) return false;
    if (await this.#cache.set(key, stored, { ...always, onlyIf })) return true;
    if (onlyIf === "present") return false;
    // What is in the way may be a stale entry or a remembered miss, which count as absent.
    const existing = this.#open(await this.#stored(key));
    if (ticket?.revoked || !permits(onlyIf, existing)) return false;
    return await this.#cache.set(key, stored, existing ? always : { ...always, onlyIf });
  }

  async #countIn(key: string, envelope: Envelope, by: number): Promise<number> {
    const value = addToCounter(key, envelope.value, by);
    const expires = "expires" in envelope ? Number(envelope.expires) : Infinity;
    const ttl = ttlOption(Math.max(1, expires - Date.now()));
    await this.#cache.set(key, { ...envelope, value }, bare(ttl));
    return value;
  }

  async #holds(key: string, token: string): Promise<boolean> {
    return await this.#stored(LOCK_PREFIX + key) === token;
  }

  async #breakLock(key: string): Promise<void> {
    await this.#cache.delete(LOCK_PREFIX + key);
  }
}

function bare(options: CacheSetOptions): CacheSetOptions {
  return withRelay(options, { bare: true });
}

function ttlOption(ttl: number): CacheSetOptions {
  return ttl === Infinity ? {} : { ttl };
}

function isEnvelope(stored: unknown): stored is Envelope {
  return isMarks(stored) && "$waggle" in stored && stored.$waggle === 1;
}

function seal(value: unknown, { ttl, freshUntil, tags }: WriteOptions): unknown {
  const plain = value !== undefined && freshUntil === undefined && tags === undefined;
  if (plain && !isEnvelope(value)) return value;
  const expires = ttl === Infinity ? undefined : Date.now() + ttl;
  const fields = Object.entries({ $waggle: 1, value, freshUntil, expires, tags });
  return Object.fromEntries(fields.filter(([, field]) => field !== undefined));
}

/** The user's cache decides what is storable; what we can't copy faithfully, callers share. */
function copierOf<V>(value: V): () => V {
  try {
    const { value: kept, copy, exact } = snapshot(value);
    if (copy && exact) return () => copy(kept);
  } catch {
    // Shared, as below.
  }
  return () => value;
}

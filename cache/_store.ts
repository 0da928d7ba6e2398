import {
  type Awaitable,
  type Driver,
  type Entry,
  liveValue,
  type Prepared,
  RESERVED_PREFIX,
  type TagStamps,
  type WriteOptions,
} from "./_driver.ts";
import { Fence, type Ticket } from "./_fence.ts";
import { KeyQueue } from "./_key_queue.ts";
import { randomInt } from "./_random.ts";
import type { CacheCallOptions } from "./cache.ts";

const TAG_PREFIX = `${RESERVED_PREFIX}tag:`;
const FIRST_VERSION = 1e14;
const LAST_VERSION = FIRST_VERSION + 2 ** 48 - 1;

/**
 * A backend, with the state that all patterns over it share. Every write passes through here, so it
 * meets the loads in flight whichever pattern it came from.
 */
export class Store<V> {
  readonly driver: Driver<V>;
  readonly fence: Fence;
  /** Orders the writes that also go to the user's database. */
  readonly writeQueue: KeyQueue = new KeyQueue();
  /** Work in progress that must be ended or hurried before the backend closes. */
  readonly beforeClose: Set<() => unknown> = new Set();
  /** The same backend, as the holder of tag versions, whatever `V` is. */
  readonly #versions: Driver<unknown>;
  #closing: Promise<void> | undefined;

  constructor(driver: Driver<V>, fence: Fence = new Fence()) {
    this.driver = this.#versions = driver;
    this.fence = fence;
  }

  get closed(): boolean {
    return this.#closing !== undefined;
  }

  /** The key's entry, which may be stale, unless one of its tags was deleted. */
  read(key: string, options?: CacheCallOptions): Awaitable<Entry<V> | undefined> {
    const found = this.driver.read(key, options);
    if (found instanceof Promise) return found.then((entry) => this.#checked(key, entry));
    return this.#checked(key, found);
  }

  /** The key's value, if it is fresh. */
  get(key: string, options?: CacheCallOptions): Awaitable<V | undefined> {
    const found = this.driver.read(key, options);
    if (found instanceof Promise) return found.then((entry) => this.#valueOf(key, entry));
    return this.#valueOf(key, found);
  }

  /** Whether the key has a fresh value. Discards an entry whose tag was deleted. */
  async has(key: string): Promise<boolean> {
    const found = this.driver.peek ? this.driver.peek(key) : this.driver.read(key);
    return await this.#valueOf(key, await found) !== undefined;
  }

  async readMany(
    keys: readonly string[],
    options?: CacheCallOptions,
  ): Promise<(Entry<V> | undefined)[]> {
    if (!this.driver.readMany) return await Promise.all(keys.map((key) => this.read(key)));
    const entries = await this.driver.readMany(keys, options);
    return await Promise.all(keys.map((key, index) => this.#checked(key, entries[index])));
  }

  write(key: string, prepared: Prepared<V>, options: WriteOptions): Awaitable<boolean> {
    // What a pattern above a user's wrapper has loaded yields to writes, and defeats no load.
    if (options.ticket) return !options.ticket.revoked && prepared.write(options);
    return afterLanding(this.fence.revoke(key), () => prepared.write(options));
  }

  /** Stores the result of a load, unless a write came first. */
  async fill(ticket: Ticket, prepared: Prepared<V>, options: WriteOptions): Promise<boolean> {
    if (ticket.revoked) return false;
    // "absent" yields to a `set` that the fence can't see, such as one from another process.
    const landing = Promise.resolve(prepared.write({ ...options, onlyIf: "absent", ticket }));
    ticket.landing = landing;
    return await landing;
  }

  delete(key: string): Awaitable<boolean> {
    return afterLanding(this.fence.revoke(key), () => this.driver.delete(key));
  }

  increment(key: string, by: number, ttl: number): Awaitable<number> {
    return afterLanding(this.fence.revoke(key), () => this.driver.increment(key, by, ttl));
  }

  clear(): Awaitable<void> {
    return afterLanding(this.fence.revokeAll(), () => this.driver.clear());
  }

  close(): Promise<void> {
    this.#closing ??= Promise.allSettled([...this.beforeClose].map((finish) => finish()))
      .then(() => this.driver.close());
    return this.#closing;
  }

  /** The present version of each tag. A tag that has none gets one. */
  stamp(tags: readonly string[]): Promise<TagStamps> {
    return Promise.all(
      [...new Set(tags)].map(async (tag) => [tag, await this.#ensureVersion(tag)] as const),
    );
  }

  /** Versions are random, so a tag that was deleted or evicted never matches an old stamp again. */
  async deleteTag(tag: string): Promise<void> {
    await this.driver.delete(TAG_PREFIX + tag);
  }

  /** A version among `stamps` that its tag no longer has. */
  async outdatedVersion(stamps: TagStamps): Promise<string | undefined> {
    const versions = await Promise.all(stamps.map(([tag]) => this.#version(tag)));
    return stamps.find(([, version], index) => version !== versions[index])?.[1];
  }

  #valueOf(key: string, entry: Entry<V> | undefined): Awaitable<V | undefined> {
    const checked = this.#checked(key, entry);
    return checked instanceof Promise ? checked.then(liveValue) : liveValue(checked);
  }

  #checked(key: string, entry: Entry<V> | undefined): Awaitable<Entry<V> | undefined> {
    if (entry?.tags === undefined) return entry;
    return this.outdatedVersion(entry.tags).then(async (version) => {
      if (version === undefined) return entry;
      await this.driver.discard(key, version);
      return undefined;
    });
  }

  async #version(tag: string): Promise<string | undefined> {
    const entry = await this.#versions.read(TAG_PREFIX + tag);
    return typeof entry?.value === "number" ? String(entry.value) : undefined;
  }

  async #ensureVersion(tag: string): Promise<string> {
    const existing = await this.#version(tag);
    if (existing !== undefined) return existing;
    // An integer, because those bypass a codec, which may know only the user's own values.
    const version = randomInt(FIRST_VERSION, LAST_VERSION);
    const prepared = this.#versions.prepare(TAG_PREFIX + tag, version);
    if (await prepared.write({ ttl: Infinity, onlyIf: "absent" })) return String(version);
    // If the winner's version is gone already, the tag was deleted and any stamp is outdated.
    return await this.#version(tag) ?? String(version);
  }
}

function afterLanding<T>(
  landing: Promise<unknown> | undefined,
  write: () => Awaitable<T>,
): Awaitable<T> {
  return landing ? landing.then(write) : write();
}

import { messageOf } from "../_internal/error.ts";
import { oneLine } from "../_internal/logger.ts";
import {
  type Awaitable,
  type Driver,
  type Entry,
  isFresh,
  type LockChange,
  type Prepared,
  type WriteOptions,
} from "./_driver.ts";
import { Fence } from "./_fence.ts";
import { RedisDriver } from "./_redis_driver.ts";
import { RedisSubscription } from "./_redis_subscription.ts";
import type { Store } from "./_store.ts";

/** Redis is the truth. Memory holds copies, but only while news of each change reaches us. */
export class TieredDriver<V> implements Driver<V> {
  readonly subscription: RedisSubscription;
  readonly #origin = crypto.randomUUID();
  readonly #stores: readonly Store<V>[];
  readonly #memory: Driver<V>;
  readonly #redis: RedisDriver<V>;
  /** A reply from Redis that crossed the news of a change must not be copied to memory. */
  readonly #copies = new Fence();

  constructor(memory: Store<V>, redis: Store<V>, { connection, format }: RedisDriver<V>) {
    this.#stores = [redis, memory];
    this.#memory = memory.driver;
    this.#redis = new RedisDriver(connection, format, this.#origin);
    this.#forgetAll();
    this.subscription = new RedisSubscription(connection, this.#redis.channel, {
      onMessage: (message) => this.#onChange(message),
      onLoss: (reason) => {
        this.#forgetAll();
        format.logger.warn(
          `cache: the memory tier is off until Redis is back: ${oneLine(messageOf(reason))}`,
        );
      },
    });
    redis.beforeClose.add(() => this.subscription.close().then(() => this.#forgetAll()));
  }

  hit(key: string): Promise<V | undefined> | undefined {
    return this.subscription.live ? this.#memory.hit?.(key) : undefined;
  }

  read(key: string): Awaitable<Entry<V> | undefined> {
    if (!this.subscription.live) return this.#redis.read(key);
    const near = this.#memory.read(key);
    // Another process may just have refreshed a stale entry, and the lock relies on seeing that.
    if (near instanceof Promise || (near !== undefined && isFresh(near))) return near;
    return this.#readAndCopy(key);
  }

  prepare(key: string, value: V | undefined): Prepared<V> {
    const far = this.#redis.prepare(key, value);
    return { copy: far.copy, write: (options) => this.#write(key, far, options) };
  }

  delete(key: string): Promise<boolean> {
    return this.#changing(key, this.#redis.delete(key));
  }

  discard(key: string, version: string): Promise<unknown> {
    return this.#changing(key, this.#redis.discard(key, version));
  }

  increment(key: string, by: number, ttl: number): Promise<number> {
    return this.#changing(key, this.#redis.increment(key, by, ttl));
  }

  passLock(key: string, change: LockChange): Promise<boolean> {
    return this.#redis.passLock(key, change);
  }

  async clear(): Promise<void> {
    this.#forgetAll();
    await this.#redis.clear().finally(() => this.#forgetAll());
  }

  async close(): Promise<void> {
    for (const store of this.#stores) await store.close();
  }

  async #readAndCopy(key: string): Promise<Entry<V> | undefined> {
    const ticket = this.#copies.issue(key);
    const askedAt = Date.now();
    try {
      const found = await this.#redis.readWithTtl(key);
      if (found && !ticket.revoked) this.#remember(key, found.entry, askedAt + found.ttl);
      return found?.entry;
    } finally {
      ticket.release();
    }
  }

  async #write(key: string, far: Prepared<V>, options: WriteOptions): Promise<boolean> {
    this.#forget(key);
    const ticket = this.subscription.live ? this.#copies.issue(key) : undefined;
    const askedAt = Date.now();
    let written = false;
    try {
      return written = await far.write(options);
    } finally {
      const isLatest = written && ticket?.revoked === false;
      ticket?.release();
      this.#forget(key);
      if (isLatest) this.#remember(key, { ...options, value: far.copy() }, askedAt + options.ttl);
    }
  }

  /** Forgets the key also afterwards, because a read meanwhile may have copied the old value. */
  #changing<T>(key: string, change: Promise<T>): Promise<T> {
    this.#forget(key);
    return change.finally(() => this.#forget(key));
  }

  /** `expires` counts from before Redis was asked, so the copy never outlives the original. */
  #remember(key: string, { value, freshUntil, tags }: Entry<V>, expires: number): void {
    const ttl = expires - Date.now();
    try {
      if (ttl > 0) this.#memory.prepare(key, value).write({ ttl, freshUntil, tags });
    } catch {
      // A custom codec may give values that memory can't copy. Those are read from Redis.
    }
  }

  #onChange(message: string): void {
    if (message.startsWith(this.#origin)) return;
    try {
      this.#forget(String(JSON.parse(message.slice(message.indexOf(" ") + 1))));
    } catch {
      // "*", or a message from a later version.
      this.#forgetAll();
    }
  }

  #forget(key: string): void {
    this.#copies.revoke(key);
    this.#memory.delete(key);
  }

  #forgetAll(): void {
    this.#copies.revokeAll();
    this.#memory.clear();
  }
}

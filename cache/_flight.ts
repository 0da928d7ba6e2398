// One load of one key, from taking the lock to storing the result, and the callers who wait for it.
import { quote } from "../_internal/logger.ts";
import { after, sleep, untilAborted } from "../_internal/timers.ts";
import { closedError } from "./_arguments.ts";
import { type Entry, isFresh, type Prepared, type TagStamps } from "./_driver.ts";
import type { Ticket } from "./_fence.ts";
import { Lock, LOCK_TTL_MS } from "./_lock.ts";
import { lifetime, type Stack } from "./_stack.ts";
import { CacheError } from "./error.ts";
import type { CacheLoader, LoadingStats } from "./pattern_types.ts";

const FIRST_POLL_MS = 5;
const LONGEST_POLL_MS = 100;

export interface Source<V> {
  readonly load: CacheLoader<V>;
  readonly ttl: number;
}

export interface FlightPlan<V> {
  readonly stack: Stack<V>;
  readonly key: string;
  /** Asked in turn until one has a value. */
  readonly sources: readonly Source<V>[];
  readonly tags: readonly string[] | undefined;
  /** The entry that this load replaces. */
  readonly stale: Entry<V> | undefined;
  /** False if the store just failed: callers should not wait for it to fail again. */
  readonly useStore: boolean;
  readonly lock: boolean;
  readonly missTtl: number;
  readonly timeout: number;
  readonly stats: LoadingStats;
  /** The number of the latest caller. It orders events without trusting a clock. */
  now(): number;
  /** Counts and logs a failure that the load goes on without. */
  report(problem: string, error: unknown): void;
}

export class Flight<V> {
  /** Gives a function that makes each waiter a copy of its own. */
  readonly result: Promise<() => V | undefined>;
  /** The last caller who may take the result. A later one may know of a write that we missed. */
  validFor = Infinity;
  /** The last caller who arrived before the flight ended. */
  #endedAt = Infinity;
  readonly #plan: FlightPlan<V>;
  readonly #controller = new AbortController();
  #ticket: Ticket;
  #lock: Lock | undefined;
  #useStore: boolean;
  #waiters = 0;

  constructor(plan: FlightPlan<V>) {
    this.#plan = plan;
    this.#useStore = plan.useStore;
    this.#ticket = plan.stack.store.fence.issue(plan.key);
    // Starting in a microtask lets the owner register the flight before any user code runs.
    this.result = Promise.resolve().then(() => this.#run());
  }

  /** Whether this process wrote the key after the load began. */
  get overtaken(): boolean {
    return this.#ticket.revoked;
  }

  /** A flight that has ended still serves the callers who were reading the store meanwhile. */
  admits(caller: number): boolean {
    return caller <= this.#endedAt && !this.overtaken && !this.#controller.signal.aborted;
  }

  /** Waits for the result. The load is aborted when the last waiter's signal is. */
  async wait(signal: AbortSignal | undefined): Promise<() => V | undefined> {
    this.#waiters++;
    if (!signal) return await this.result;
    const leave = (): void => {
      if (--this.#waiters === 0 && this.#endedAt === Infinity) {
        this.#controller.abort(signal.reason);
      }
    };
    signal.addEventListener("abort", leave, { once: true });
    try {
      return await untilAborted(this.result, signal);
    } finally {
      signal.removeEventListener("abort", leave);
    }
  }

  async #run(): Promise<() => V | undefined> {
    const { stack: { store }, lock, now } = this.#plan;
    const stop = (): Promise<unknown> => {
      this.#controller.abort(closedError());
      return this.result;
    };
    if (store.closed) this.#controller.abort(closedError());
    store.beforeClose.add(stop);
    try {
      const found = lock ? await this.#tryStore(() => this.#lockOrFind()) : undefined;
      if (found) return found;
      const tags = await this.#tryStore(() => this.#stamps());
      const startedAt = now();
      const { value, ttl } = await this.#load();
      const prepared = this.#prepare(value);
      if (prepared) {
        await this.#tryStore(() => this.#keep(prepared, { value, tags }, ttl, startedAt));
      }
      return prepared ? prepared.copy : () => value;
    } finally {
      this.#endedAt = now();
      this.#ticket.release();
      const released = this.#lock?.release();
      if (this.#useStore) await released;
      store.beforeClose.delete(stop);
    }
  }

  /** Runs a step that needs the store. Once the store has failed, the load does without it. */
  async #tryStore<T>(step: () => Promise<T>): Promise<T | undefined> {
    if (!this.#useStore) return undefined;
    try {
      return await step();
    } catch (error) {
      this.#controller.signal.throwIfAborted();
      this.#useStore = false;
      this.#plan.report(`the store failed, so ${quote(this.#plan.key)} is not cached`, error);
      return undefined;
    }
  }

  /** Waits until we hold the lock, or until its holder has stored a result. */
  async #lockOrFind(): Promise<(() => V | undefined) | undefined> {
    const { stack: { store }, key, now, timeout } = this.#plan;
    this.#lock = new Lock(store.driver, key);
    // Long enough to outlast the lock of a holder that dies at the end of its own timeout.
    const giveUpAt = Date.now() + timeout + LOCK_TTL_MS + LONGEST_POLL_MS;
    for (let pause = FIRST_POLL_MS;; pause = Math.min(pause * 2, LONGEST_POLL_MS)) {
      this.#ticket.release();
      this.#ticket = store.fence.issue(key);
      const acquired = await this.#lock.acquire();
      // Read even with the lock in hand: its last holder may have just finished.
      const readAt = now();
      const entry = await store.read(key);
      if (entry && isFresh(entry)) {
        this.validFor = readAt;
        return store.driver.prepare(key, entry.value).copy;
      }
      if (acquired) return undefined;
      if (Date.now() > giveUpAt) this.#timeOut();
      await sleep(pause, this.#controller.signal);
    }
  }

  /** Taken before the load, so that deleting a tag meanwhile outdates the result. */
  async #stamps(): Promise<TagStamps | undefined> {
    const { stack, tags, stale } = this.#plan;
    const names = tags ?? stale?.tags?.map(([tag]) => tag);
    return names && await stack.store.stamp(names);
  }

  async #load(): Promise<{ value: V | undefined; ttl: number }> {
    const { key, sources, timeout, missTtl, stats } = this.#plan;
    const { signal } = this.#controller;
    const cancelTimeout = timeout === Infinity ? undefined : after(timeout, () => this.#timeOut());
    try {
      for (const { load, ttl } of sources) {
        signal.throwIfAborted();
        stats.loads++;
        const value = await untilAborted(Promise.resolve(load(key, { signal })), signal);
        if (value !== undefined) return { value, ttl };
      }
      return { value: undefined, ttl: missTtl };
    } catch (error) {
      if (!signal.aborted) stats.errors++;
      throw error;
    } finally {
      cancelTimeout?.();
    }
  }

  #timeOut(): void {
    const { key, timeout, stats } = this.#plan;
    const message = `Loading ${quote(key)} took longer than the timeout of ${timeout} ms`;
    stats.errors++;
    this.#controller.abort(new CacheError("timeout", message));
  }

  #prepare(value: V | undefined): Prepared<V> | undefined {
    const { stack, key, report } = this.#plan;
    try {
      return stack.store.driver.prepare(key, value);
    } catch (error) {
      report(`what was loaded for ${quote(key)} is not cached`, error);
      return undefined;
    }
  }

  /** Stores the result, and works out which waiters may take it. */
  async #keep(
    prepared: Prepared<V>,
    entry: Entry<V>,
    ttl: number,
    startedAt: number,
  ): Promise<void> {
    const { store } = this.#plan.stack;
    const storedAt = this.#plan.now();
    const stored = await this.#fill(prepared, entry, ttl);
    if (entry.tags && await store.outdatedVersion(entry.tags)) this.validFor = startedAt;
    else if (this.#lock && !this.overtaken) this.validFor = stored ? storedAt : startedAt;
  }

  async #fill(prepared: Prepared<V>, { value, tags }: Entry<V>, ttl: number): Promise<boolean> {
    const { stack, stale } = this.#plan;
    if (ttl === 0 && !stale) return await this.#lock?.release() ?? true;
    // A miss that is not to be remembered still replaces the stale value, with an entry that is
    // out of date from the start.
    const miss = ttl === 0 ? { ttl: 1, freshUntil: 0 } : { ttl };
    const life = value === undefined ? miss : lifetime(stack, ttl);
    const options = { ...life, tags, token: this.#lock?.token };
    const stored = await stack.store.fill(this.#ticket, prepared, options);
    if (stored) this.#lock?.abandon();
    return stored;
  }
}

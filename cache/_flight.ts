// One load of one key, from taking the lock to storing the result, and the callers who wait for it.
import type { Awaitable } from "../_internal/awaitable.ts";
import { type Logger, quote } from "../_internal/logger.ts";
import { after, sleep } from "../_internal/timers.ts";
import { Admission } from "./_admission.ts";
import { checkStrings, positiveMs } from "./_arguments.ts";
import type { Batch, Batches, LoadMany, Member } from "./_batch.ts";
import type { Backoff } from "./_breaker.ts";
import { type Entry, isFresh, type Prepared, type WriteOptions } from "./_driver.ts";
import type { Limiter } from "./_limiter.ts";
import { Lock, LOCK_TTL_MS } from "./_lock.ts";
import { callLoader, holdsPlace, type LoaderCall } from "./_nesting.ts";
import type { Lease } from "./_order.ts";
import { lifetime, type Stack } from "./_stack.ts";
import { LoadTags, preciseNow } from "./_tags.ts";
import { CacheError } from "./error.ts";
import type { CacheLoadContext, LoadingOptions, LoadingStats } from "./pattern_types.ts";

const FIRST_POLL_MS = 5;
const LONGEST_POLL_MS = 100;

/** Has `load`, `loadMany` or both. */
export interface Source<V> {
  readonly load: LoadingOptions<V>["load"];
  readonly loadMany: LoadMany<V> | undefined;
  readonly ttl: number;
}

/** What one `get` or `getMany` asks for. */
export interface Call<V> {
  readonly stack: Stack<V>;
  /** Asked in turn until one has a value. */
  readonly sources: readonly Source<V>[];
  readonly tags: readonly string[] | undefined;
  readonly signal: AbortSignal | undefined;
  /** The flights that the call has waited for, if it has a signal. */
  readonly joined: Flight<V>[] | undefined;
  /** The loader that made the call, if that is known. */
  readonly from: LoaderCall | undefined;
  readonly isMany: boolean;
}

/** The callers who are reading a key from the store or a filter, and a flight that ended meanwhile. */
export interface Readers<V> {
  count: number;
  ended: Flight<V> | undefined;
}

/** What a flight needs of the `Loader` that started it. */
export interface FlightOwner<V> {
  readonly settings: {
    readonly lock: boolean;
    readonly missTtl: number;
    readonly timeout: number;
    readonly limiter: Limiter | undefined;
    readonly logger: Logger;
  };
  readonly stats: LoadingStats;
  /** The number of the latest caller. It orders events without trusting a clock. */
  readonly callers: number;
  readonly readers: ReadonlyMap<string, Readers<V>>;
  readonly backoff: Backoff;
  /** Set if the pattern has a `concurrency` or a `loadMany`. */
  readonly batches: Batches<V> | undefined;
  /** Counts and logs a failure that the load goes on without. */
  report(problem: string, error: unknown): void;
}

/** What a load gave. Each waiter takes a copy of its own. */
type Result<V> = Pick<Prepared<V>, "copy">;

export class Flight<V> implements Lease, Member {
  readonly key: string;
  readonly owner: FlightOwner<V>;
  readonly call: Call<V>;
  /** The entry that this load replaces. */
  readonly stale: Entry<V> | undefined;
  readonly limiter: Limiter | undefined;
  readonly done: Promise<Result<V>>;
  revoked = false;
  deletedTags: Set<string> | undefined;
  waiting: Set<LoaderCall> | undefined;
  /** The last caller who may take the result. A later one may know of a write that we missed. */
  validFor = Infinity;
  /** When the user's loader was called, for as long as it runs. */
  loadingSince: number | undefined;
  isAborted = false;

  #useStore: boolean;
  /** The last caller who arrived before the flight ended. */
  #endedAt = Infinity;
  #waiters = 0;
  readonly #controller = new AbortController();
  /** Ends the wait for a loader, which may ignore its signal. */
  #interrupt: ((reason: unknown) => void) | undefined;
  #cancelTimeout: (() => void) | undefined;
  #timedOut = false;
  #chosenTtl: number | undefined;
  // A load has these only if its options call for them.
  readonly #admission: Admission<V> | undefined;
  #lock: Lock | undefined;
  #tags: LoadTags | undefined;

  /** `useStore` is false if the store just failed: callers should not wait for it to fail again. */
  constructor(
    owner: FlightOwner<V>,
    call: Call<V>,
    key: string,
    stale: Entry<V> | undefined,
    useStore: boolean,
    batch: Batch<V> | undefined,
  ) {
    this.owner = owner;
    this.call = call;
    this.key = key;
    this.stale = stale;
    this.limiter = owner.settings.limiter;
    this.#useStore = useStore;
    this.#admission = owner.batches &&
      new Admission(this, this.#controller.signal, owner.batches, batch);
    call.stack.store.leases.add(this);
    this.done = this.#run();
  }

  get isLoading(): boolean {
    return this.loadingSince !== undefined;
  }

  get holdsLock(): boolean {
    return this.#lock !== undefined && !this.revoked;
  }

  /** A flight that has ended still serves the callers who were reading the store meanwhile. */
  admits(caller: number): boolean {
    return caller <= this.#endedAt && !this.revoked && !this.isAborted;
  }

  loadsOf(key: string): readonly object[] {
    return key === this.key && this.#endedAt === Infinity ? [this] : [];
  }

  /** Waits for the result. `from` is the loader that waits, if that is known. */
  wait(from: LoaderCall | undefined): Promise<Result<V>> {
    this.#waiters++;
    if (from && this.#endedAt === Infinity) (this.waiting ??= new Set()).add(from);
    if (this.limiter && holdsPlace(this.limiter)) this.#admission?.urge();
    return this.done;
  }

  /** Says that a waiter has left. The load is aborted when all have. */
  leave(reason: unknown): void {
    if (--this.#waiters === 0) this.abort(reason);
  }

  abort(reason: unknown): void {
    if (this.isAborted || this.#endedAt !== Infinity) return;
    this.isAborted = true;
    this.#interrupt?.(reason);
    this.#admission?.abort(reason);
    this.#controller.abort(reason);
  }

  begin(): void {
    const { timeout } = this.owner.settings;
    this.loadingSince ??= Date.now();
    if (timeout !== Infinity) this.#cancelTimeout ??= after(timeout, () => this.#timeOut());
  }

  async #run(): Promise<Result<V>> {
    const { key, owner, stale, call: { stack: { store }, sources, tags, isMany } } = this;
    const { lock, missTtl, logger } = owner.settings;
    const admission = this.#admission;
    // Lets the owner register the flight before any user code runs.
    await undefined;
    try {
      // Before the lock, so that loads which wait for a place have no lock to renew.
      if (admission && !sources[0].loadMany) await admission.takePlace();
      const found = lock && await this.#tryStore(() => this.#lockOrFind());
      if (found) return found;
      const names = tags ?? stale?.tags?.map(([tag]) => tag);
      if (names) await this.#tryStore(() => this.#loadTags().stampEarly(names));
      const firstCaller = owner.callers;
      const since = store.driver.isShared ? preciseNow() : 0;

      let value: V | undefined;
      let ttl = missTtl;
      try {
        for (const { load, loadMany, ttl: usualTtl } of sources) {
          this.#controller.signal.throwIfAborted();
          this.#chosenTtl = undefined;
          value = await new Promise((resolve, reject) => {
            this.#interrupt = reject;
            const answer = admission
              ? admission.ask(loadMany, load !== undefined && !isMany, () => this.#load(load))
              : this.#load(load);
            Promise.resolve(answer).then(resolve, reject);
          });
          if (value === undefined) continue;
          ttl = this.#chosenTtl ?? usualTtl;
          break;
        }
        if (stale) owner.backoff.succeeded(key);
      } catch (error) {
        if (stale && (!this.isAborted || this.#timedOut)) owner.backoff.failed(key, stale);
        // A batch counts its own failure, once.
        if (!this.isAborted && !admission?.isInBatch) owner.stats.errors++;
        throw error;
      } finally {
        this.loadingSince = undefined;
        this.#cancelTimeout?.();
        admission?.leave();
      }

      let prepared: Prepared<V>;
      try {
        prepared = store.prepare(key, value, true, logger);
      } catch (error) {
        owner.report(`what was loaded for ${quote(key)} is not cached`, error);
        return { copy: () => value };
      }
      try {
        const kept = this.#useStore && this.#keep(prepared, value, ttl, firstCaller, since);
        if (kept instanceof Promise) await kept;
      } catch (error) {
        this.#giveUpStore(error);
      }
      return prepared;
    } finally {
      admission?.leave();
      this.#tags?.stop();
      this.#endedAt = owner.callers;
      const released = this.#lock?.release();
      if (released && this.#useStore) await released;
      store.leases.remove(this);
      const readers = owner.readers.get(key);
      if (readers) readers.ended = this;
    }
  }

  #load(load: Source<V>["load"]): V | undefined | PromiseLike<V | undefined> {
    if (!load) return undefined;
    this.begin();
    this.owner.stats.loads++;
    const context: CacheLoadContext = {
      signal: this.#controller.signal,
      setTtl: (ttl) => void (this.#chosenTtl = positiveMs("The TTL for setTtl", ttl ?? NaN)),
      setTags: (tags) => {
        checkStrings("the tags for setTags", tags);
        this.#loadTags().chosen = [...tags];
      },
    };
    return callLoader(this, load, this.key, context);
  }

  #loadTags(): LoadTags {
    return this.#tags ??= new LoadTags(this.call.stack.store.tags, this);
  }

  #timeOut(): void {
    const { settings: { timeout }, stats } = this.owner;
    const message = `Loading ${quote(this.key)} took longer than the timeout of ${timeout} ms`;
    stats.errors++;
    this.#timedOut = true;
    this.abort(new CacheError("timeout", message));
  }

  /** Runs a step that needs the store. Once the store has failed, the load does without it. */
  async #tryStore<T>(step: () => Promise<T>): Promise<T | undefined> {
    this.#controller.signal.throwIfAborted();
    try {
      return this.#useStore ? await step() : undefined;
    } catch (error) {
      return this.#giveUpStore(error);
    }
  }

  #giveUpStore(error: unknown): undefined {
    this.#controller.signal.throwIfAborted();
    this.#useStore = false;
    this.call.stack.store.failed(this.key, error);
    this.owner.report(`the store failed, so ${quote(this.key)} is not cached`, error);
  }

  /** Waits until we hold the lock, or gives the result that its holder has stored. */
  async #lockOrFind(): Promise<Result<V> | undefined> {
    const { key, call: { stack: { store, opens } } } = this;
    this.#lock = new Lock(store.driver, key);
    // Long enough to outlast the lock of a holder that dies at the end of its own timeout.
    const giveUpAt = Date.now() + this.owner.settings.timeout + LOCK_TTL_MS + LONGEST_POLL_MS;
    for (let pause = FIRST_POLL_MS;; pause = Math.min(pause * 2, LONGEST_POLL_MS)) {
      // Nothing has been loaded yet, so earlier changes outdate nothing.
      this.revoked = false;
      const acquired = await this.#lock.acquire();
      // Read even with the lock in hand: its last holder may have just finished.
      const readAt = this.owner.callers;
      const entry = await store.read(key, opens);
      if (entry && isFresh(entry)) {
        this.validFor = readAt;
        return store.driver.prepare(key, entry.value);
      }
      if (acquired) return undefined;
      this.#admission?.releaseBatch();
      if (Date.now() > giveUpAt) this.#timeOut();
      await sleep(pause, this.#controller.signal);
    }
  }

  /** Stores the result. With memory, and without tags or a lock, that needs no promise. */
  #keep(
    prepared: Prepared<V>,
    value: V | undefined,
    ttl: number,
    firstCaller: number,
    since: number,
  ): Awaitable<unknown> {
    const { stale, call: { stack } } = this;
    let options: WriteOptions | undefined;
    if (value !== undefined) options = lifetime(stack, ttl);
    else if (ttl > 0) options = { ttl };
    // A miss that is not to be remembered still replaces the stale value, with an entry that is
    // out of date from the start.
    else if (stale) options = { ttl: 1, freshUntil: 0 };
    // "absent" yields to a `set` that revokes no lease, such as one from another process.
    if (options) options.onlyIf = "absent";
    if (this.#lock || this.#tags || stale?.sealed) {
      return this.#keepChecked(prepared, options, firstCaller, since);
    }
    return options && stack.store.fill(this, prepared, options);
  }

  /** Also works out which waiters may take the result. */
  async #keepChecked(
    prepared: Prepared<V>,
    options: WriteOptions | undefined,
    firstCaller: number,
    since: number,
  ): Promise<void> {
    const { stack: { store }, tags: asked = [] } = this.call;
    const ttl = options?.ttl ?? 1;
    const tags = await this.#tags?.stamps(asked, ttl, since);
    if (options && this.stale?.sealed) {
      // To the backend, the stale envelope is a value.
      const entry = await store.read(this.key, true);
      if (entry?.sealed && !isFresh(entry)) options.onlyIf = undefined;
    }
    const lastCaller = this.owner.callers;
    const stored = options
      ? await store.fill(this, prepared, { ...options, tags, token: this.#lock?.token })
      : await this.#lock?.release() ?? true;
    if (stored) this.#lock?.abandon();
    if (tags && !await store.tags.renew(tags, ttl)) this.validFor = firstCaller;
    else if (this.holdsLock) this.validFor = stored ? lastCaller : firstCaller;
  }
}

// One load of one key, from taking the lock to storing the result, and the callers who wait for it.
import type { Awaitable } from "../_internal/awaitable.ts";
import { type Logger, quote } from "../_internal/logger.ts";
import { after, sleep } from "../_internal/timers.ts";
import { checkStrings, positiveMs } from "./_arguments.ts";
import { ALONE, type Batch, type LoadMany, type Member } from "./_batch.ts";
import {
  type Entry,
  isFresh,
  type Prepared,
  type TagStamps,
  type WriteOptions,
} from "./_driver.ts";
import type { Limiter, Waiter } from "./_limiter.ts";
import { Lock, LOCK_TTL_MS } from "./_lock.ts";
import { callLoader, controllerFor, holdsPlace, type LoaderCall } from "./_nesting.ts";
import type { Lease } from "./_order.ts";
import { lifetime, type Stack } from "./_stack.ts";
import { PENDING_TTL_MS, preciseNow } from "./_tags.ts";
import { contentOf, escape } from "./_wrappers.ts";
import { warnOfLostClasses } from "./_writes.ts";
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
  joinBatch(loadMany: LoadMany<V>): Batch<V>;
  /** Counts and logs a failure that the load goes on without. */
  report(problem: string, error: unknown): void;
  storeFailed(call: Call<V>, key: string, error: unknown): void;
  ended(flight: Flight<V>, sourceFailed: boolean): void;
}

export class Flight<V> implements Lease, Member {
  readonly key: string;
  readonly owner: FlightOwner<V>;
  readonly call: Call<V>;
  /** The entry that this load replaces. */
  readonly stale: Entry<V> | undefined;
  /** Once it has resolved, `take` gives the value. */
  readonly done: Promise<void>;
  revoked = false;
  deletedTags: Set<string> | undefined;
  waiting: Set<LoaderCall> | undefined;
  /** The last caller who may take the result. A later one may know of a write that we missed. */
  validFor = Infinity;
  /** When the user's loader was called, for as long as it runs. */
  loadingSince: number | undefined;
  isAborted = false;
  isUrgent = false;

  #useStore: boolean;
  /** The last caller who arrived before the flight ended. */
  #endedAt = Infinity;
  #waiters = 0;
  #value: V | undefined;
  #prepared: Prepared<V> | undefined;
  #isEscaped = false;
  #lock: Lock | undefined;
  readonly #controller = controllerFor(this);
  #timedOut = false;
  #interrupt: ((reason: unknown) => void) | undefined;
  #cancelTimeout: (() => void) | undefined;
  /** The batch that waits for this flight, and the one that it has been added to. */
  #expectedBy: Batch<V> | undefined;
  #batch: Batch<V> | undefined;
  #hasPlace = false;
  #waiter: Waiter | undefined;
  #chosenTtl: number | undefined;
  #chosenTags: readonly string[] | undefined;
  #stopRenewing: (() => void) | undefined;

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
    this.#useStore = useStore;
    this.#expectedBy = batch;
    batch?.expect();
    call.stack.store.leases.add(this);
    this.done = this.#run();
  }

  get limiter(): Limiter | undefined {
    return this.owner.settings.limiter;
  }

  get isLoading(): boolean {
    return this.loadingSince !== undefined;
  }

  get holdsLock(): boolean {
    return this.#lock !== undefined && !this.revoked;
  }

  /** The result, as a copy of the caller's own. */
  take(): V | undefined {
    if (!this.#prepared) return this.#value;
    const copy = this.#prepared.copy();
    return this.#isEscaped ? contentOf(copy) : copy;
  }

  /** A flight that has ended still serves the callers who were reading the store meanwhile. */
  admits(caller: number): boolean {
    return caller <= this.#endedAt && !this.revoked && !this.isAborted;
  }

  loadsOf(key: string): readonly object[] {
    return key === this.key && this.#endedAt === Infinity ? [this] : [];
  }

  /** Waits for the result. `from` is the loader that waits, if that is known. */
  wait(from: LoaderCall | undefined): Promise<void> {
    const { limiter } = this.owner.settings;
    this.#waiters++;
    if (from && this.#endedAt === Infinity) (this.waiting ??= new Set()).add(from);
    if (limiter && holdsPlace(limiter)) {
      this.isUrgent = true;
      (this.#batch ?? this.#waiter)?.admit();
    }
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
    this.#waiter?.refuse(reason);
    this.#batch?.drop(reason);
    this.#controller.abort(reason);
  }

  begin(): void {
    const { timeout } = this.owner.settings;
    this.loadingSince ??= Date.now();
    if (timeout !== Infinity) this.#cancelTimeout ??= after(timeout, () => this.#timeOut());
  }

  async #run(): Promise<void> {
    const { stack: { store }, sources, tags } = this.call;
    const owner = this.owner;
    const { lock, limiter, missTtl } = owner.settings;
    let sourceFailed = false;
    // Lets the owner register the flight before any user code runs.
    await undefined;
    try {
      // Before the lock, so that loads which wait for a place have no lock to renew.
      if (limiter && !sources[0].loadMany) await this.#takePlace(limiter);
      if (lock && await this.#tryStore(() => this.#lockOrFind())) return;
      // Stamped before the load, so that deleting a tag meanwhile outdates the result.
      const names = tags ?? this.stale?.tags?.map(([tag]) => tag);
      const stamps = names && await this.#tryStore(() => this.#stamp(names));
      const firstCaller = owner.callers;
      const since = store.driver.isShared ? preciseNow() : 0;

      let ttl = missTtl;
      try {
        for (const source of sources) {
          let value = source.loadMany ? await this.#loadInBatch(source, source.loadMany) : ALONE;
          if (value === ALONE) {
            if (limiter) await this.#takePlace(limiter);
            value = await this.#loadAlone(source);
          }
          if (value === undefined) continue;
          this.#value = value;
          ttl = this.#chosenTtl ?? source.ttl;
          break;
        }
      } catch (error) {
        sourceFailed = !this.isAborted || this.#timedOut;
        if (!this.isAborted && !this.#batch) owner.stats.errors++;
        throw error;
      } finally {
        this.loadingSince = undefined;
        this.#cancelTimeout?.();
        this.#stepAside();
      }

      const prepared = this.#prepare();
      if (!prepared || !this.#useStore) return;
      try {
        const kept = this.#keep(prepared, ttl, stamps, firstCaller, since);
        if (kept instanceof Promise) await kept;
      } catch (error) {
        this.#giveUpStore(error);
      }
    } finally {
      this.#stepAside();
      this.#stopRenewing?.();
      this.#endedAt = owner.callers;
      const released = this.#lock?.release();
      if (released && this.#useStore) await released;
      store.leases.remove(this);
      owner.ended(this, sourceFailed);
    }
  }

  /** Settles as `work` does, unless the flight is aborted first. */
  #interruptible<T>(work: T | PromiseLike<T>): Promise<T> {
    return new Promise((resolve, reject) => {
      this.#interrupt = reject;
      if (this.isAborted) reject(this.#controller.signal.reason);
      Promise.resolve(work).then(resolve, reject);
    });
  }

  #loadAlone({ load }: Source<V>): Promise<V | undefined> | undefined {
    this.#controller.signal.throwIfAborted();
    if (!load) return undefined;
    this.#batch = this.#chosenTtl = undefined;
    this.begin();
    this.owner.stats.loads++;
    const context: CacheLoadContext = {
      signal: this.#controller.signal,
      setTtl: (ttl) => void (this.#chosenTtl = positiveMs("The TTL for setTtl", ttl ?? NaN)),
      setTags: (tags) => {
        checkStrings("the tags for setTags", tags);
        this.#chosenTags = [...tags];
      },
    };
    return this.#interruptible(callLoader(this, load, this.key, context));
  }

  #loadInBatch({ load }: Source<V>, loadMany: LoadMany<V>): Promise<V | undefined | typeof ALONE> {
    this.#controller.signal.throwIfAborted();
    const batch = this.#expectedBy ?? this.owner.joinBatch(loadMany);
    this.#expectedBy = this.#chosenTtl = undefined;
    this.#stepAside();
    this.#batch = batch;
    return this.#interruptible(batch.add(this, load !== undefined && !this.call.isMany));
  }

  async #takePlace(limiter: Limiter): Promise<void> {
    this.#controller.signal.throwIfAborted();
    if (this.#hasPlace) return;
    this.#waiter = limiter.enter();
    if (this.isUrgent) this.#waiter?.admit();
    await this.#waiter?.admitted;
    this.#hasPlace = true;
  }

  /** Gives up the place, and stops holding a batch back. */
  #stepAside(): void {
    if (this.#hasPlace) this.limiter?.leave();
    this.#expectedBy?.skip();
    this.#hasPlace = false;
    this.#expectedBy = this.#batch = undefined;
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
    this.owner.storeFailed(this.call, this.key, error);
    this.owner.report(`the store failed, so ${quote(this.key)} is not cached`, error);
  }

  /** Waits until we hold the lock, or gives `true` once its holder has stored a result. */
  async #lockOrFind(): Promise<boolean> {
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
        this.#value = entry.value;
        this.#prepared = store.driver.prepare(key, entry.value);
        return true;
      }
      if (acquired) return false;
      if (this.#expectedBy) this.#stepAside();
      if (Date.now() > giveUpAt) this.#timeOut();
      await sleep(pause, this.#controller.signal);
    }
  }

  /** The value's TTL is not known yet, so the versions are kept alive for as long as it loads. */
  async #stamp(names: readonly string[]): Promise<TagStamps> {
    const { tags } = this.call.stack.store;
    const stamps = await tags.stamp(names, PENDING_TTL_MS);
    const renewLater = (): void => {
      this.#stopRenewing = after(PENDING_TTL_MS / 3, () => {
        // If this fails, the version expires and the result is a miss.
        tags.renew(stamps, PENDING_TTL_MS).catch(() => {});
        renewLater();
      }, { keepAlive: false });
    };
    renewLater();
    return stamps;
  }

  #prepare(): Prepared<V> | undefined {
    const { key } = this;
    const { logger } = this.owner.settings;
    try {
      const value = escape(this.#value);
      const prepared = this.call.stack.store.driver.prepare(key, value, logger);
      if (prepared.mayFlatten) warnOfLostClasses(key, this.#value, logger);
      this.#isEscaped = !Object.is(value, this.#value);
      return this.#prepared = prepared;
    } catch (error) {
      this.owner.report(`what was loaded for ${quote(key)} is not cached`, error);
      return undefined;
    }
  }

  /** Stores the result. With memory, and without tags or a lock, that needs no promise. */
  #keep(
    prepared: Prepared<V>,
    ttl: number,
    stamps: TagStamps | undefined,
    firstCaller: number,
    since: number,
  ): Awaitable<unknown> {
    const { stale, call: { stack } } = this;
    let options: WriteOptions | undefined;
    if (this.#value !== undefined) options = lifetime(stack, ttl);
    else if (ttl > 0) options = { ttl };
    // A miss that is not to be remembered still replaces the stale value, with an entry that is
    // out of date from the start.
    else if (stale) options = { ttl: 1, freshUntil: 0 };
    // "absent" yields to a `set` that revokes no lease, such as one from another process.
    if (options) options.onlyIf = "absent";
    if (this.#lock || stamps || this.#chosenTags || stale?.sealed) {
      return this.#keepChecked(prepared, options, stamps, firstCaller, since);
    }
    return options && stack.store.fill(this, prepared, options);
  }

  /** Also works out which waiters may take the result. */
  async #keepChecked(
    prepared: Prepared<V>,
    options: WriteOptions | undefined,
    stamps: TagStamps | undefined,
    firstCaller: number,
    since: number,
  ): Promise<void> {
    const { store } = this.call.stack;
    const ttl = options?.ttl ?? 1;
    const tags = await this.#finalStamps(stamps ?? [], ttl, since);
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

  /** The tags that the loader chose are added to the call's, and replace those of the stale value. */
  async #finalStamps(early: TagStamps, ttl: number, since: number): Promise<TagStamps | undefined> {
    const { stack: { store }, tags = [] } = this.call;
    let stamps = early;
    if (this.#chosenTags) {
      const late = new Set([...tags, ...this.#chosenTags]);
      const kept = early.filter(([tag]) => late.delete(tag));
      stamps = [...kept, ...await store.tags.stampLate([...late], ttl, this, since)];
    }
    return stamps.length > 0 ? stamps : undefined;
  }
}

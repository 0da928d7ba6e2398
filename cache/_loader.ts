// The read path of the loading patterns: decides between a hit, a stale answer and a load.
import type { Awaitable } from "../_internal/awaitable.ts";
import { messageOf } from "../_internal/error.ts";
import { type Logger, oneLine, quote } from "../_internal/logger.ts";
import { after } from "../_internal/timers.ts";
import {
  checkFunction,
  checkLimit,
  closedError,
  invalid,
  isTimeout,
  nonNegativeMs,
  positiveMs,
  tagsOf,
} from "./_arguments.ts";
import { type Batch, Batches } from "./_batch.ts";
import { Backoff } from "./_breaker.ts";
import { type Entry, isFresh } from "./_driver.ts";
import { type Call, Flight, type FlightOwner, type Readers, type Source } from "./_flight.ts";
import { Limiter } from "./_limiter.ts";
import { callingLoader, isOrHoldsUp } from "./_nesting.ts";
import type { Lease } from "./_order.ts";
import type { Stack, StackLoader, Store } from "./_stack.ts";
import type { KeyFilter } from "./bloom_filter.ts";
import { CacheError } from "./error.ts";
import type { LoadingGetOptions, LoadingOptions, LoadingStats } from "./pattern_types.ts";

const SLOW_LOAD_MS = 30_000;

/** In place of a read from a backend that is known not to answer. */
const SKIPPED: unique symbol = Symbol("skipped");
type Reading<V> = Awaitable<Entry<V> | undefined> | typeof SKIPPED;

/** Checked options, with durations in milliseconds. */
interface Settings<V> {
  readonly sources: readonly Source<V>[];
  /** For a loader that a call brings. */
  readonly ttl: number;
  readonly staleWhileRevalidate: number;
  readonly staleIfError: number;
  readonly missTtl: number;
  readonly timeout: number;
  /** Whether callers who miss the same key share a load. */
  readonly share: boolean;
  readonly lock: boolean;
  readonly limiter: Limiter | undefined;
  readonly logger: Logger;
}

/**
 * The loader for a new loading pattern. Over another one it takes that one's settings where it is
 * given none, and asks that one's `load` first.
 */
export function createLoader<V>(
  { loader, store }: Stack<V>,
  options: LoadingOptions<V>,
  { share }: { share: boolean },
): StackLoader<V> {
  if (typeof options !== "object" || options === null) {
    throw invalid("A loading pattern's options", "an object such as { load, ttl }", options);
  }
  const below: Settings<V> | undefined = loader instanceof Loader ? loader.settings : undefined;
  const { load, loadMany, concurrency } = options;
  const ttl = positiveMs("ttl", options.ttl ?? below?.ttl);
  const lock = options.lock ?? below?.lock ?? false;
  if (lock) store.driver.foreign?.expectLocks();
  if (load !== undefined) checkFunction("load", load);
  if (loadMany !== undefined) checkFunction("loadMany", loadMany);
  if (concurrency !== undefined) checkLimit("concurrency", concurrency);

  let sources = below?.sources ?? [];
  if (load || loadMany) {
    const others = sources.filter((source) => source.load !== load || source.loadMany !== loadMany);
    sources = [...others, { load, loadMany, ttl }];
  } else if (options.ttl !== undefined) {
    sources = sources.map((source) => ({ ...source, ttl }));
  }
  const window = (name: "staleWhileRevalidate" | "staleIfError" | "missTtl"): number =>
    nonNegativeMs(name, options[name] ?? below?.[name]);

  return new Loader(store, {
    sources,
    ttl,
    staleWhileRevalidate: window("staleWhileRevalidate"),
    staleIfError: window("staleIfError"),
    missTtl: window("missTtl"),
    timeout: positiveMs("timeout", options.timeout ?? below?.timeout),
    share: share || lock || (below?.share ?? false),
    lock,
    limiter: concurrency === undefined ? below?.limiter : limiterFor(concurrency),
    logger: options.logger ?? below?.logger ?? console,
  });
}

function limiterFor(concurrency: number): Limiter | undefined {
  return concurrency === Infinity ? undefined : new Limiter(concurrency);
}

class Loader<V> implements StackLoader<V>, FlightOwner<V> {
  readonly settings: Settings<V>;
  readonly grace: number;
  readonly batches: Batches<V> | undefined;
  stats: LoadingStats = {
    hits: 0,
    misses: 0,
    loads: 0,
    sharedLoads: 0,
    staleAnswers: 0,
    errors: 0,
  };
  callers = 0;
  readonly readers = new Map<string, Readers<V>>();
  readonly backoff = new Backoff();
  readonly #store: Store<V>;
  /** Set while there are flights, and up to 30 s longer: one timer watches them all. */
  #cancelWatch: (() => void) | undefined;

  constructor(store: Store<V>, settings: Settings<V>) {
    this.#store = store;
    this.settings = settings;
    this.grace = Math.max(settings.staleWhileRevalidate, settings.staleIfError);
    const { limiter, sources } = settings;
    if (limiter || sources.some(({ loadMany }) => loadMany)) {
      this.batches = new Batches(limiter, this);
    }
  }

  get(stack: Stack<V>, key: string, options?: LoadingGetOptions<V>): Awaitable<V | undefined> {
    const call = this.#callOf(stack, options, false);
    const found = this.#read(call, key);
    // A hit in memory needs no promise.
    if (found !== undefined && found !== SKIPPED && !(found instanceof Promise) && isFresh(found)) {
      this.stats.hits++;
      return found.value;
    }
    const value = this.#answer(call, key, found, false);
    return call.signal ? leavingOnAbort(call, call.signal, value) : value;
  }

  getMany(
    stack: Stack<V>,
    keys: readonly string[],
    options?: LoadingGetOptions<V>,
  ): Promise<(V | undefined)[]> {
    const call = this.#callOf(stack, options, true);
    const { signal } = call;
    const found = this.#store.breaker.isTripped
      ? keys.map((key) => this.#read(call, key))
      : this.#store.readMany(keys, stack.opens, signal && { signal });
    const values = Promise.all(
      keys.map((key, index) => this.#answer(call, key, found[index], false)),
    );
    return signal ? leavingOnAbort(call, signal, values) : values;
  }

  report(problem: string, error: unknown): void {
    this.stats.errors++;
    this.#log(problem, error);
  }

  #callOf(
    stack: Stack<V>,
    options: LoadingGetOptions<V> | undefined,
    isMany: boolean,
  ): Call<V> {
    const load = options?.load;
    const ttl = options?.ttl === undefined ? undefined : positiveMs("ttl", options.ttl);
    let { sources } = this.settings;
    if (load !== undefined) {
      checkFunction("load", load);
      sources = [{ load, loadMany: undefined, ttl: ttl ?? this.settings.ttl }];
    } else if (ttl !== undefined) {
      sources = sources.map((source) => ({ ...source, ttl }));
    }
    const signal = options?.signal;
    const from = callingLoader(signal);
    return {
      stack,
      sources,
      tags: options && tagsOf(options),
      signal,
      joined: signal && [],
      from,
      isMany,
    };
  }

  /** A call that can load does not wait for a server that is known to be silent. */
  #read({ stack: { store, opens }, sources, signal }: Call<V>, key: string): Reading<V> {
    if (store.breaker.isTripped && sources.length > 0 && store.isSilent(key)) return SKIPPED;
    return store.read(key, opens, signal && { signal });
  }

  async #answer(
    call: Call<V>,
    key: string,
    found: Reading<V>,
    isRetry: boolean,
  ): Promise<V | undefined> {
    const { stack: { store, filters }, sources, signal, from } = call;
    const { settings, stats } = this;
    // So that a load which ends while this caller reads is not repeated.
    const readers = found instanceof Promise || filters ? this.#addReader(key) : undefined;
    const caller = ++this.callers;
    let batch = sources[0]?.loadMany && this.batches?.join(sources[0].loadMany);
    try {
      let entry: Entry<V> | undefined;
      let failure: { error: unknown } | undefined;
      try {
        if (found !== SKIPPED) entry = found instanceof Promise ? await found : found;
      } catch (error) {
        failure = { error };
        store.failed(key, error);
      }
      if (store.closed) throw closedError();

      if (entry && (isFresh(entry) || isWithin(entry, settings.staleWhileRevalidate))) {
        if (!isFresh(entry)) this.#refresh(call, key, entry, caller, batch);
        if (!isRetry) stats.hits++;
        return entry.value;
      }
      if (!isRetry) stats.misses++;
      if (sources.length === 0) {
        if (failure) throw failure.error;
        return undefined;
      }
      if (entry && isWithin(entry, settings.staleIfError) && this.backoff.isPausing(key, entry)) {
        stats.staleAnswers++;
        return entry.value;
      }
      // A filter is no use for a key that has had a value.
      const verdict = filters && !entry ? await this.#askFilters(filters, key) : true;
      if (verdict === false) return undefined;
      signal?.throwIfAborted();

      const shared = settings.share ? this.#flightFor(key, caller) : undefined;
      if (from) this.#refuseCycle(call, key, shared);
      if (shared) {
        if (!isRetry) stats.sharedLoads++;
      } else {
        if (verdict !== true) {
          this.report(`the filter failed, so ${quote(key)} is loaded without it`, verdict.error);
        }
        if (failure) this.report(`the store failed, so ${quote(key)} is not cached`, failure.error);
        else if (found === SKIPPED) stats.errors++;
      }
      const flight = shared ?? this.#start(call, key, entry, !failure && found !== SKIPPED, batch);
      batch?.skip();
      batch = undefined;
      try {
        call.joined?.push(flight);
        const result = await flight.wait(from);
        // A second flight began after this caller did, so its result is always recent enough.
        if (caller <= flight.validFor || isRetry) return result.copy();
      } catch (error) {
        const wanted = !signal?.aborted && !store.closed && !flight.revoked;
        if (!wanted || !entry || !isWithin(entry, settings.staleIfError)) throw error;
        if (!shared) this.#log(`loading ${quote(key)} failed, so its old value is served`, error);
        stats.staleAnswers++;
        return entry.value;
      }
      return await this.#answer(call, key, this.#read(call, key), true);
    } finally {
      batch?.skip();
      if (readers && --readers.count === 0) this.readers.delete(key);
    }
  }

  /** Makes sure that a stale entry, which is being served, is being loaded anew. */
  #refresh(
    call: Call<V>,
    key: string,
    entry: Entry<V>,
    caller: number,
    batch: Batch<V> | undefined,
  ): void {
    this.stats.staleAnswers++;
    if (call.sources.length === 0 || this.#flightFor(key, caller)) return;
    if (this.backoff.isPausing(key, entry)) return;
    this.#start(call, key, entry, true, batch).wait(undefined).catch((error) => {
      if (!this.#store.closed) this.#log(`refreshing ${quote(key)} failed`, error);
    });
  }

  #start(
    call: Call<V>,
    key: string,
    stale: Entry<V> | undefined,
    useStore: boolean,
    batch: Batch<V> | undefined,
  ): Flight<V> {
    const flight = new Flight(this, call, key, stale, useStore, batch);
    if (!this.#cancelWatch) this.#watch(SLOW_LOAD_MS);
    if (this.#store.closed) flight.abort(closedError());
    return flight;
  }

  /** The flight whose result this caller may share. Each flight is among the store's leases. */
  #flightFor(key: string, caller: number): Flight<V> | undefined {
    const leases = this.#store.leases.of(key);
    if (leases) {
      for (const lease of leases) if (this.#owns(lease) && lease.admits(caller)) return lease;
    }
    const ended = this.readers.get(key)?.ended;
    return ended?.admits(caller) ? ended : undefined;
  }

  #owns(lease: Lease): lease is Flight<V> {
    return lease instanceof Flight && lease.owner === this;
  }

  #flights(): Flight<V>[] {
    return this.#store.leases.all().filter((lease) => this.#owns(lease));
  }

  #addReader(key: string): Readers<V> {
    const readers = this.readers.get(key) ?? { count: 0, ended: undefined };
    if (readers.count++ === 0) this.readers.set(key, readers);
    return readers;
  }

  /** Throws if a loader's `get` would wait for that very loader, or repeat it without end. */
  #refuseCycle({ from, sources }: Call<V>, key: string, shared: Flight<V> | undefined): void {
    if (!from || !this.#store.leases.of(key)) return;
    const blocksCall = (load: object): boolean => {
      if (!(load instanceof Flight) || load.call.stack.store !== this.#store) return false;
      return load === shared || load.call.sources === sources ||
        load.holdsLock && this.settings.lock;
    };
    const isCycle = isOrHoldsUp(from, (outer) => outer.loadsOf(key).some(blocksCall));
    if (!isCycle) return;
    throw new CacheError(
      "invalid_argument",
      `The loader of ${
        quote(key)
      } asked the cache for that same key, so it would wait for itself. ` +
        "Read from the source there, or from the store beneath the pattern",
    );
  }

  /** Whether the key may exist, or why that is not known. */
  async #askFilters(
    filters: readonly KeyFilter[],
    key: string,
  ): Promise<boolean | { error: unknown }> {
    const { breaker } = this.#store;
    for (const [index, filter] of filters.entries()) {
      const name = `filter ${index}`;
      try {
        if (!breaker.avoids(name) && !await filter.test(key)) return false;
      } catch (error) {
        if (isTimeout(error)) breaker.trip(name, () => filter.test(key));
        return { error };
      }
    }
    return true;
  }

  #watch(delay: number): void {
    this.#store.onClose.add(this.#abortAll);
    this.#cancelWatch = after(delay, () => this.#logSlowLoads(), { keepAlive: false });
  }

  #logSlowLoads(): void {
    let next = SLOW_LOAD_MS;
    const flights = this.#flights();
    for (const flight of flights) {
      const left = (flight.loadingSince ?? Infinity) + SLOW_LOAD_MS - Date.now();
      if (left > 0) {
        next = Math.min(next, left);
        continue;
      }
      // So that it is logged once.
      flight.loadingSince = Infinity;
      this.settings.logger.warn(
        `cache: loading ${quote(flight.key)} has run for 30 s. Set a timeout, and check that the ` +
          "loader does not ask the cache for its own key",
      );
    }
    this.#cancelWatch = undefined;
    if (flights.length > 0) this.#watch(next);
    else this.#store.onClose.delete(this.#abortAll);
  }

  readonly #abortAll = (): Promise<unknown> => {
    this.#cancelWatch?.();
    const flights = this.#flights();
    for (const flight of flights) flight.abort(closedError());
    return Promise.allSettled(flights.map(({ done }) => done));
  };

  #log(problem: string, error: unknown): void {
    this.settings.logger.warn(`cache: ${problem}: ${oneLine(messageOf(error))}`);
  }
}

/** One listener for the whole call: a signal takes quadratic time to add one for each key. */
function leavingOnAbort<V, T>(call: Call<V>, signal: AbortSignal, answer: Promise<T>): Promise<T> {
  const leave = (): void => call.joined?.forEach((flight) => flight.leave(signal.reason));
  signal.addEventListener("abort", leave, { once: true });
  return answer.finally(() => signal.removeEventListener("abort", leave));
}

/** Whether the entry has a value whose TTL ended less than `window` ms ago. */
function isWithin({ value, freshUntil = Infinity }: Entry<unknown>, window: number): boolean {
  return value !== undefined && Date.now() < freshUntil + window;
}

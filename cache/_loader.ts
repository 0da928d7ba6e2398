// The read path of the three loading patterns: decides between a hit, a stale answer and a load.
import { messageOf } from "../_internal/error.ts";
import { type Logger, oneLine, quote } from "../_internal/logger.ts";
import { builtin } from "../_internal/runtime.ts";
import { checkFunction, closedError, positiveMs, tagsOf } from "./_arguments.ts";
import { type Awaitable, type Entry, isFresh } from "./_driver.ts";
import { Flight, type Source } from "./_flight.ts";
import type { Stack } from "./_stack.ts";
import type { KeyFilter } from "./bloom_filter.ts";
import type { LoadingGetOptions, LoadingStats } from "./pattern_types.ts";

/** Checked options, with durations in milliseconds. */
export interface LoaderSettings<V> {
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
  readonly logger: Logger;
}

/** What one `get` or `getMany` asks for. */
interface Call<V> {
  readonly stack: Stack<V>;
  readonly sources: readonly Source<V>[];
  readonly tags: readonly string[] | undefined;
  readonly signal: AbortSignal | undefined;
}

/** What the store said about a key. */
interface Reading<V> {
  readonly entry?: Entry<V>;
  readonly failure?: { readonly error: unknown };
}

/** Exists while a key has callers or a flight, and holds its latest flight. */
interface Gate<V> {
  users: number;
  flight?: Flight<V>;
}

/** One caller's interest in one key. */
interface Visit<V> extends Call<V> {
  readonly key: string;
  readonly gate: Gate<V>;
  readonly caller: number;
}

export class Loader<V> {
  readonly settings: LoaderSettings<V>;
  /** How long an entry is kept after its TTL. */
  readonly grace: number;
  stats: LoadingStats = {
    hits: 0,
    misses: 0,
    loads: 0,
    sharedLoads: 0,
    staleAnswers: 0,
    errors: 0,
  };
  readonly #gates = new Map<string, Gate<V>>();
  #callers = 0;

  constructor(settings: LoaderSettings<V>) {
    this.settings = settings;
    this.grace = Math.max(settings.staleWhileRevalidate, settings.staleIfError);
  }

  get(stack: Stack<V>, key: string, options?: LoadingGetOptions<V>): Awaitable<V | undefined> {
    const call = options && this.#callOf(stack, options);
    const found = stack.store.read(key, call?.signal && { signal: call.signal });
    // A hit in memory needs no promise and no gate.
    if (found !== undefined && !(found instanceof Promise) && isFresh(found)) {
      this.stats.hits++;
      return found.value;
    }
    return this.#visit(call ?? this.#callOf(stack, {}), key, found);
  }

  getMany(
    stack: Stack<V>,
    keys: readonly string[],
    options?: LoadingGetOptions<V>,
  ): Promise<(V | undefined)[]> {
    // Each load listens to the signal, and Node warns of more than ten listeners on the user's.
    const signal = options?.signal && AbortSignal.any([options.signal]);
    if (signal) builtin("node:events").setMaxListeners(0, signal);
    const call = this.#callOf(stack, { ...options, signal });
    const entries = stack.store.readMany(keys, signal && { signal });
    return Promise.all(
      keys.map((key, index) => this.#visit(call, key, entries.then((found) => found[index]))),
    );
  }

  #callOf(stack: Stack<V>, options: LoadingGetOptions<V>): Call<V> {
    const { load, signal } = options;
    const ttl = options.ttl === undefined ? undefined : positiveMs("ttl", options.ttl);
    let { sources } = this.settings;
    if (load !== undefined) {
      checkFunction("load", load);
      sources = [{ load, ttl: ttl ?? this.settings.ttl }];
    } else if (ttl !== undefined) {
      sources = sources.map((source) => ({ ...source, ttl }));
    }
    return { stack, sources, signal, tags: tagsOf(options) };
  }

  /** Enters the gate before the read ends, so that a load which ends meanwhile is not repeated. */
  async #visit(
    call: Call<V>,
    key: string,
    found: Awaitable<Entry<V> | undefined>,
    isRetry = false,
  ): Promise<V | undefined> {
    const visit = { ...call, key, gate: this.#enter(key), caller: ++this.#callers };
    try {
      let reading: Reading<V>;
      try {
        reading = { entry: found instanceof Promise ? await found : found };
      } catch (error) {
        reading = { failure: { error } };
      }
      if (call.stack.store.closed) throw closedError();
      const { entry } = reading;
      const answered = entry !== undefined && (isFresh(entry) || this.#revalidates(visit, entry));
      if (!isRetry) this.stats[answered ? "hits" : "misses"]++;
      return answered ? entry.value : await this.#load(visit, reading, isRetry);
    } finally {
      this.#leave(key, visit.gate);
    }
  }

  /** If the stale entry may be served at once, makes sure that it is being refreshed. */
  #revalidates(visit: Visit<V>, entry: Entry<V>): boolean {
    if (!isWithin(entry, this.settings.staleWhileRevalidate)) return false;
    this.stats.staleAnswers++;
    if (visit.sources.length > 0 && !visit.gate.flight?.admits(visit.caller)) {
      this.#start(visit, { entry }).wait(undefined).catch((error) => {
        if (!visit.stack.store.closed) this.#log(`refreshing ${quote(visit.key)} failed`, error);
      });
    }
    return true;
  }

  async #load(visit: Visit<V>, reading: Reading<V>, isRetry: boolean): Promise<V | undefined> {
    const { stack, key, gate, caller, signal } = visit;
    const { entry, failure } = reading;
    if (visit.sources.length === 0) {
      if (failure) throw failure.error;
      return undefined;
    }
    // A filter is no use for a key that has had a value.
    const verdict = stack.filters && !entry ? await askFilters(stack.filters, key) : true;
    if (verdict === false) return undefined;
    signal?.throwIfAborted();

    const shared = this.settings.share && gate.flight?.admits(caller) ? gate.flight : undefined;
    if (shared && !isRetry) this.stats.sharedLoads++;
    if (!shared && verdict !== true) {
      this.#report(`the filter failed, so ${quote(key)} is loaded without it`, verdict.error);
    }
    const flight = shared ?? this.#start(visit, reading);
    try {
      const copy = await flight.wait(signal);
      // A second flight began after this caller did, so its result is always recent enough.
      if (caller <= flight.validFor || isRetry) return copy();
    } catch (error) {
      const wanted = !signal?.aborted && !stack.store.closed && !flight.overtaken;
      if (!wanted || !entry || !isWithin(entry, this.settings.staleIfError)) throw error;
      if (!shared) this.#log(`loading ${quote(key)} failed, so its old value is served`, error);
      this.stats.staleAnswers++;
      return entry.value;
    }
    return await this.#visit(visit, key, stack.store.read(key), true);
  }

  #start({ stack, key, sources, tags }: Visit<V>, { entry, failure }: Reading<V>): Flight<V> {
    if (failure) this.#report(`the store failed, so ${quote(key)} is not cached`, failure.error);
    const { lock, missTtl, timeout } = this.settings;
    const flight = new Flight({
      stack,
      key,
      sources,
      tags,
      stale: entry,
      useStore: !failure,
      lock,
      missTtl,
      timeout,
      stats: this.stats,
      now: () => this.#callers,
      report: (problem, error) => this.#report(problem, error),
    });
    const gate = this.#enter(key);
    gate.flight = flight;
    const leave = (): void => this.#leave(key, gate);
    flight.result.then(leave, leave);
    return flight;
  }

  #enter(key: string): Gate<V> {
    const gate = this.#gates.get(key) ?? { users: 0 };
    if (gate.users++ === 0) this.#gates.set(key, gate);
    return gate;
  }

  #leave(key: string, gate: Gate<V>): void {
    if (--gate.users === 0) this.#gates.delete(key);
  }

  #report(problem: string, error: unknown): void {
    this.stats.errors++;
    this.#log(problem, error);
  }

  #log(problem: string, error: unknown): void {
    this.settings.logger.warn(`cache: ${problem}: ${oneLine(messageOf(error))}`);
  }
}

/** Whether the entry has a value whose TTL ended less than `window` ms ago. */
function isWithin({ value, freshUntil = Infinity }: Entry<unknown>, window: number): boolean {
  return value !== undefined && Date.now() < freshUntil + window;
}

/** Whether the key may exist, or why that is not known. */
async function askFilters(
  filters: readonly KeyFilter[],
  key: string,
): Promise<boolean | { error: unknown }> {
  try {
    for (const filter of filters) if (!await filter.test(key)) return false;
    return true;
  } catch (error) {
    return { error };
  }
}

// Gathers the misses of one tick into one call of `loadMany`.
import { builtin } from "../_internal/runtime.ts";
import { invalid } from "./_arguments.ts";
import type { Limiter, Waiter } from "./_limiter.ts";
import { callLoader, type LoaderCall } from "./_nesting.ts";
import { CacheError } from "./error.ts";
import type { LoadingOptions, LoadingStats } from "./pattern_types.ts";

export type LoadMany<V> = NonNullable<LoadingOptions<V>["loadMany"]>;

/** What a batch gives a member that turned out to be its only one, and prefers `load` then. */
export const ALONE: unique symbol = Symbol("alone");

/** The load of one key. */
export interface Member extends LoaderCall {
  readonly key: string;
  readonly isAborted: boolean;
  /** Called just before `loadMany` is. */
  begin(): void;
}

/** The open batches of one loading pattern. */
export class Batches<V> {
  readonly #open = new Map<LoadMany<V>, Batch<V>>();
  readonly #limiter: Limiter | undefined;
  readonly #owner: { readonly stats: LoadingStats };

  constructor(limiter: Limiter | undefined, owner: { readonly stats: LoadingStats }) {
    this.#limiter = limiter;
    this.#owner = owner;
  }

  /** The batch of this tick. It does not start before the caller has called `add` or `skip`. */
  join(loadMany: LoadMany<V>): Batch<V> {
    const batch = this.#open.get(loadMany) ??
      this.#begin(new Batch(loadMany, this.#limiter, this.#owner.stats));
    batch.expect();
    return batch;
  }

  #begin(batch: Batch<V>): Batch<V> {
    this.#open.set(batch.loadMany, batch);
    batch.expect();
    // From a microtask, `nextTick` runs after all microtasks, so a `get` after an `await` still joins.
    Promise.resolve().then(() =>
      builtin("node:process").nextTick(() => {
        this.#open.delete(batch.loadMany);
        batch.skip();
      })
    );
    return batch;
  }
}

export class Batch<V> implements LoaderCall {
  readonly loadMany: LoadMany<V>;
  readonly limiter: Limiter | undefined;
  readonly #stats: LoadingStats;
  readonly #members = new Map<string, Member[]>();
  readonly #controller = new AbortController();
  readonly #values: Promise<Map<string, V | undefined> | typeof ALONE>;
  isLoading = false;
  #start!: () => void;
  #waiter: Waiter | undefined;
  /** Callers that are still reading the store. Files and KV answer in different ticks. */
  #expected = 0;
  /** Members that were not aborted. */
  #size = 0;
  #prefersLoad = true;
  #isUrgent = false;

  constructor(loadMany: LoadMany<V>, limiter: Limiter | undefined, stats: LoadingStats) {
    this.loadMany = loadMany;
    this.limiter = limiter;
    this.#stats = stats;
    this.#values = new Promise<void>((resolve) => this.#start = resolve).then(() => this.#run());
  }

  get waiting(): Set<LoaderCall> {
    return new Set([...this.#members.values()].flat().flatMap(({ waiting }) => [...waiting ?? []]));
  }

  loadsOf(key: string): readonly object[] {
    return this.#members.get(key) ?? [];
  }

  expect(): void {
    this.#expected++;
  }

  /** Says that an expected caller has nothing to load. */
  skip(): void {
    if (--this.#expected === 0) this.#start();
  }

  async add(member: Member, prefersLoad: boolean): Promise<V | undefined | typeof ALONE> {
    const sameKey = this.#members.get(member.key);
    if (sameKey) sameKey.push(member);
    else this.#members.set(member.key, [member]);
    this.#size++;
    this.#prefersLoad &&= prefersLoad;
    this.skip();
    const values = await this.#values;
    return values === ALONE ? ALONE : values.get(member.key);
  }

  /** Says that a member was aborted. The call is aborted when all were. */
  drop(reason: unknown): void {
    if (--this.#size === 0 && this.#expected === 0) this.#controller.abort(reason);
  }

  /** Starts the call even if `concurrency` is used up. */
  admit(): void {
    this.#isUrgent = true;
    this.#waiter?.admit();
  }

  async #run(): Promise<Map<string, V | undefined> | typeof ALONE> {
    if (this.#size === 0) return new Map();
    if (this.#size === 1 && this.#prefersLoad) return ALONE;
    this.#waiter = this.limiter?.enter();
    const { signal } = this.#controller;
    // A call that was given up may never end, and must not keep its place.
    let holdsPlace = true;
    const leave = (): void => {
      if (holdsPlace) this.limiter?.leave();
      holdsPlace = this.isLoading = false;
    };
    try {
      if (this.#isUrgent) this.admit();
      await this.#waiter?.admitted;
      signal.addEventListener("abort", leave);
      const members = [...this.#members.values()].flat().filter(({ isAborted }) => !isAborted);
      if (members.length === 0) return new Map();
      for (const member of members) member.begin();
      const keys = [...new Set(members.map(({ key }) => key))];
      this.#stats.loads++;
      this.isLoading = true;
      const values = await callLoader(this, this.loadMany, [...keys], { signal });
      checkValues(values, keys.length);
      return new Map(keys.map((key, index) => [key, values[index]]));
    } catch (error) {
      if (!signal.aborted) this.#stats.errors++;
      throw error;
    } finally {
      leave();
    }
  }
}

function checkValues(values: unknown, count: number): void {
  if (!Array.isArray(values)) throw invalid("The result of loadMany", "an array", values);
  if (values.length === count) return;
  throw new CacheError(
    "invalid_argument",
    `loadMany gave ${values.length} values for ${count} keys. Give one for each key, in the ` +
      "keys' order, with undefined where there is none",
  );
}

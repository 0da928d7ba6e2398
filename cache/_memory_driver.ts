import { Heap, type HeapItem } from "../_internal/heap.ts";
import { after } from "../_internal/timers.ts";
import { type Snapshot, snapshot } from "./_copy.ts";
import {
  addToCounter,
  type Driver,
  type Entry,
  hasStamp,
  liveValue,
  type LockChange,
  permits,
  type Prepared,
  type WriteOptions,
} from "./_driver.ts";
import { type Queued, S3Fifo, touch } from "./_s3_fifo.ts";

const SWEEP_EVERY_MS = 1000;
/** Bounds how long one sweep holds up the event loop. */
const SWEEP_BATCH = 20_000;

interface Item<V> extends Queued<Item<V>>, HeapItem {
  expires: number;
  entry: Entry<V>;
  copy: Snapshot<V | undefined>["copy"];
  /** The settled promise that hits share, if the value needs no copy. */
  answer: Promise<V | undefined> | undefined;
}

function expiresSooner(a: { expires: number }, b: { expires: number }): boolean {
  return a.expires < b.expires;
}

/** What `get` gives for the item, if it holds a value without marks. */
function answerOf<V>(item: Item<V>): Promise<V | undefined> | undefined {
  const { value, freshUntil, tags } = item.entry;
  if (value === undefined || freshUntil !== undefined || tags !== undefined) return undefined;
  return item.copy ? Promise.resolve(item.copy(value)) : item.answer = Promise.resolve(value);
}

export class MemoryDriver<V> implements Driver<V> {
  hits = 0;
  misses = 0;
  evictions = 0;
  readonly #maxEntries: number;
  readonly #clone: boolean;
  readonly #items = new Map<string, Item<V>>();
  /** A holder can't die without this process, so these locks need no expiry. */
  readonly #locks = new Map<string, string>();
  #policy: S3Fifo<Item<V>>;
  #expiries = new Heap<Item<V>>(expiresSooner);
  #cancelSweep: (() => void) | undefined;

  constructor(maxEntries: number, clone: boolean) {
    this.#maxEntries = maxEntries;
    this.#clone = clone;
    this.#policy = new S3Fifo(maxEntries);
  }

  get size(): number {
    return this.#items.size;
  }

  read(key: string): Entry<V> | undefined {
    const item = this.#find(key);
    if (item === undefined) {
      this.misses++;
      return undefined;
    }
    this.hits++;
    touch(item);
    const { entry, copy } = item;
    if (copy === undefined) return entry;
    return { value: copy(entry.value), freshUntil: entry.freshUntil, tags: entry.tags };
  }

  hit(key: string): Promise<V | undefined> | undefined {
    // The clock is most of a hit's cost. It is cheaper before the look-up than after it, and is not
    // needed while no sweep is due, since nothing has a TTL then.
    const now = this.#cancelSweep ? Date.now() : 0;
    const item = this.#items.get(key);
    if (item === undefined || now >= item.expires) return undefined;
    const answer = item.answer ?? answerOf(item);
    if (answer === undefined) return undefined;
    this.hits++;
    touch(item);
    return answer;
  }

  prepare(key: string, value: V | undefined): Prepared<V> {
    const kept = this.#clone ? snapshot(value) : { value, copy: undefined };
    return {
      copy: () => kept.copy ? kept.copy(kept.value) : kept.value,
      write: (options) => this.#write(key, kept, options),
    };
  }

  delete(key: string): boolean {
    this.#locks.delete(key);
    const item = this.#find(key);
    if (item) this.#remove(item);
    return liveValue(item?.entry) !== undefined;
  }

  discard(key: string, version: string): void {
    const item = this.#find(key);
    if (item && hasStamp(item.entry, version)) this.#remove(item);
  }

  increment(key: string, by: number, ttl: number): number {
    const item = this.#find(key);
    const current = liveValue(item?.entry);
    const sum = addToCounter(key, current, by);
    // Counters share the key space with values, whatever type the user gave those.
    const value = sum as V;
    if (item && current !== undefined) {
      item.entry = { ...item.entry, value };
      item.answer = undefined;
      touch(item);
    } else {
      this.#write(key, { value, copy: undefined }, { ttl });
    }
    return sum;
  }

  passLock(key: string, { holder, next }: LockChange): boolean {
    if (this.#locks.get(key) !== holder) return false;
    if (next === undefined) this.#locks.delete(key);
    else this.#locks.set(key, next);
    return true;
  }

  clear(): void {
    this.#items.clear();
    this.#locks.clear();
    this.#policy = new S3Fifo(this.#maxEntries);
    this.#expiries = new Heap<Item<V>>(expiresSooner);
    this.#cancelSweep?.();
    this.#cancelSweep = undefined;
  }

  close(): void {
    this.clear();
  }

  #find(key: string): Item<V> | undefined {
    const item = this.#items.get(key);
    if (item === undefined || item.expires === Infinity || Date.now() < item.expires) return item;
    this.#remove(item);
    return undefined;
  }

  #write(key: string, { value, copy }: Snapshot<V | undefined>, options: WriteOptions): boolean {
    const { ttl, onlyIf, token, freshUntil, tags } = options;
    if (token !== undefined && this.#locks.get(key) !== token) return false;
    this.#locks.delete(key);
    let item = this.#find(key);
    if (!permits(onlyIf, item?.entry)) return false;

    const entry = { value, freshUntil, tags };
    if (item) touch(item);
    else item = this.#insert(key, entry);
    item.entry = entry;
    item.copy = copy;
    item.answer = undefined;
    item.expires = Date.now() + ttl;
    if (ttl === Infinity) {
      this.#expiries.remove(item);
    } else {
      this.#expiries.update(item);
      this.#cancelSweep ??= MemoryDriver.#sweepLater(new WeakRef(this));
    }
    return true;
  }

  #insert(key: string, entry: Entry<V>): Item<V> {
    if (this.#items.size >= this.#maxEntries && this.#removeExpired(1) === 0) {
      const victim = this.#policy.evict();
      if (victim) this.#remove(victim);
      this.evictions++;
    }
    const item: Item<V> = {
      key,
      entry,
      copy: undefined,
      answer: undefined,
      expires: Infinity,
      heapIndex: -1,
      uses: 0,
      queue: undefined,
      older: undefined,
      newer: undefined,
    };
    this.#items.set(key, item);
    this.#policy.add(item);
    return item;
  }

  #remove(item: Item<V>): void {
    this.#items.delete(item.key);
    this.#policy.remove(item);
    this.#expiries.remove(item);
  }

  #removeExpired(limit: number): number {
    const now = Date.now();
    let removed = 0;
    for (; removed < limit; removed++) {
      const item = this.#expiries.first;
      if (!item || now < item.expires) break;
      this.#remove(item);
    }
    return removed;
  }

  /** Static and weak, so that the timer does not keep a cache that nobody closed in memory. */
  static #sweepLater<V>(target: WeakRef<MemoryDriver<V>>, delay = SWEEP_EVERY_MS): () => void {
    return after(delay, () => {
      const driver = target.deref();
      if (!driver) return;
      const unfinished = driver.#removeExpired(SWEEP_BATCH) === SWEEP_BATCH;
      driver.#cancelSweep = driver.#expiries.first &&
        MemoryDriver.#sweepLater(target, unfinished ? 0 : SWEEP_EVERY_MS);
    }, { keepAlive: false });
  }
}

import { Heap, type HeapItem } from "../_internal/heap.ts";

/** The bookkeeping that `Expiries` keeps on each item. */
export interface Expiring<T extends Expiring<T>> extends HeapItem {
  expires: number;
  sooner: T | undefined;
  later: T | undefined;
}

/**
 * Items in the order in which they expire. Most caches use one TTL, so that a new item expires last.
 * Such items join a linked list, which costs a `set` a third less than the heap that takes the rest.
 */
export class Expiries<T extends Expiring<T>> {
  readonly #heap = new Heap<T>((a, b) => a.expires < b.expires);
  #soonest: T | undefined;
  #latest: T | undefined;

  get first(): T | undefined {
    const listed = this.#soonest;
    const other = this.#heap.first;
    return other && (!listed || other.expires < listed.expires) ? other : listed;
  }

  /** Sets when the item expires. With `Infinity` it is dropped from here. */
  set(item: T, expires: number): void {
    this.remove(item);
    item.expires = expires;
    if (expires === Infinity) return;
    const latest = this.#latest;
    if (latest && expires < latest.expires) return this.#heap.update(item);
    if (latest) latest.later = item;
    else this.#soonest = item;
    item.sooner = latest;
    this.#latest = item;
  }

  remove(item: T): void {
    const { sooner, later } = item;
    if (!sooner && item !== this.#soonest) return this.#heap.remove(item);
    if (sooner) sooner.later = later;
    else this.#soonest = later;
    if (later) later.sooner = sooner;
    else this.#latest = sooner;
    item.sooner = item.later = undefined;
  }
}

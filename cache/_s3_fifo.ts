// S3-FIFO eviction (Yang et al., SOSP 2023). A new key waits in a small queue and reaches the main
// one only if it is read, so a scan of keys that are used once can't flush the popular ones.

const SMALL_SHARE = 0.1;
const MAX_USES = 3;

/** The bookkeeping that the policy keeps on each item. */
export interface Queued<T extends Queued<T>> {
  readonly key: string;
  uses: number;
  queue: Queue<T> | undefined;
  older: T | undefined;
  newer: T | undefined;
}

/** A doubly linked list, so that a deleted item leaves in constant time. */
class Queue<T extends Queued<T>> {
  size = 0;
  oldest: T | undefined;
  #newest: T | undefined;

  push(item: T): void {
    item.queue = this;
    item.older = this.#newest;
    item.newer = undefined;
    if (this.#newest) this.#newest.newer = item;
    else this.oldest = item;
    this.#newest = item;
    this.size++;
  }

  remove(item: T): void {
    if (item.older) item.older.newer = item.newer;
    else this.oldest = item.newer;
    if (item.newer) item.newer.older = item.older;
    else this.#newest = item.older;
    item.queue = item.older = item.newer = undefined;
    this.size--;
  }
}

/** Notes that an item was used. This is all that a hit costs. */
export function touch(item: { uses: number }): void {
  if (item.uses < MAX_USES) item.uses++;
}

export class S3Fifo<T extends Queued<T>> {
  readonly #small = new Queue<T>();
  readonly #main = new Queue<T>();
  // Keys that lately left the small queue unread. Two generations forget old keys in bulk.
  #ghosts = new Set<string>();
  #olderGhosts = new Set<string>();

  add(item: T): void {
    const returned = this.#ghosts.delete(item.key) || this.#olderGhosts.delete(item.key);
    (returned ? this.#main : this.#small).push(item);
  }

  remove(item: T): void {
    item.queue?.remove(item);
  }

  /** Takes out the item that is least worth keeping. */
  evict(): T | undefined {
    // The cache is full now, whether by its count or by its bytes.
    const capacity = this.#small.size + this.#main.size;
    while (true) {
      const fromSmall = this.#small.size >= capacity * SMALL_SHARE || this.#main.size === 0;
      const item = fromSmall ? this.#small.oldest : this.#main.oldest;
      if (!item) return undefined;
      this.remove(item);
      if (item.uses === 0) {
        if (fromSmall) this.#remember(item.key, capacity);
        return item;
      }
      item.uses = fromSmall ? 0 : item.uses - 1;
      this.#main.push(item);
    }
  }

  #remember(key: string, capacity: number): void {
    if (this.#ghosts.size >= capacity / 2) {
      this.#olderGhosts = this.#ghosts;
      this.#ghosts = new Set();
    }
    this.#ghosts.add(key);
  }
}

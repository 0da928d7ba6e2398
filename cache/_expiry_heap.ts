export interface Expiring {
  expires: number;
  /** The item's place in the heap, or -1. */
  heapIndex: number;
}

/** A binary heap that gives the item which expires first, and can drop any item. */
export class ExpiryHeap<T extends Expiring> {
  readonly #items: T[] = [];

  get first(): T | undefined {
    return this.#items[0];
  }

  /** Adds the item, or moves it after its `expires` changed. One that never expires is left out. */
  update(item: T): void {
    if (item.expires === Infinity) return this.remove(item);
    this.#settle(item, item.heapIndex < 0 ? this.#items.length : item.heapIndex);
  }

  remove(item: T): void {
    if (item.heapIndex < 0) return;
    const last = this.#items.pop();
    if (last && last !== item) this.#settle(last, item.heapIndex);
    item.heapIndex = -1;
  }

  /** Moves the gap at `index` up or down to where `item` belongs, and puts it there. */
  #settle(item: T, index: number): void {
    const items = this.#items;
    while (index > 0 && items[(index - 1) >> 1].expires > item.expires) {
      this.#put(items[(index - 1) >> 1], index);
      index = (index - 1) >> 1;
    }
    for (let child = 2 * index + 1; child < items.length; child = 2 * index + 1) {
      if (child + 1 < items.length && items[child + 1].expires < items[child].expires) child++;
      if (items[child].expires >= item.expires) break;
      this.#put(items[child], index);
      index = child;
    }
    this.#put(item, index);
  }

  #put(item: T, index: number): void {
    this.#items[index] = item;
    item.heapIndex = index;
  }
}

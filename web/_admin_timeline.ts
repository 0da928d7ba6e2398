export const SLOT_MS = 20_000;
export const SLOTS = 30;

/** What happened in one slot of a {@link Timeline}. */
export interface Slot {
  requests: number;
  errors: number;
}

/** Request counts for the last ten minutes, in a ring that needs no timer. */
export class Timeline {
  readonly #ring = Array.from({ length: SLOTS }, () => ({ index: -1, requests: 0, errors: 0 }));

  add(at: number, requests: number, errors: number): void {
    const index = Math.floor(at / SLOT_MS);
    const slot = this.#ring[index % SLOTS];
    if (slot.index > index) return;
    if (slot.index < index) Object.assign(slot, { index, requests: 0, errors: 0 });
    slot.requests += requests;
    slot.errors += errors;
  }

  /** Every slot up to `now`, oldest first. */
  slots(now: number): Slot[] {
    const first = Math.floor(now / SLOT_MS) - SLOTS + 1;
    return Array.from({ length: SLOTS }, (_, offset) => {
      const slot: (Slot & { index: number }) | undefined = this.#ring[(first + offset) % SLOTS];
      return slot?.index === first + offset ? slot : { requests: 0, errors: 0 };
    });
  }
}

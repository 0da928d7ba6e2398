// When one load may call its source, for a pattern with `concurrency` or `loadMany`: once it has a
// place, or together with its batch.
import { ALONE, type Batch, type Batches, type LoadMany, type Member } from "./_batch.ts";
import type { Limiter, Waiter } from "./_limiter.ts";

export class Admission<V> {
  readonly #load: Member;
  readonly #signal: AbortSignal;
  readonly #batches: Batches<V>;
  readonly #limiter: Limiter | undefined;
  /** The batch that waits for this load, and the one that it has been added to. */
  #expectedBy: Batch<V> | undefined;
  #batch: Batch<V> | undefined;
  #hasPlace = false;
  #waiter: Waiter | undefined;
  #isUrgent = false;

  /** `expectedBy` is the batch of the tick in which the caller asked. It waits for this load. */
  constructor(
    load: Member,
    signal: AbortSignal,
    batches: Batches<V>,
    expectedBy: Batch<V> | undefined,
  ) {
    this.#load = load;
    this.#signal = signal;
    this.#batches = batches;
    this.#limiter = load.limiter;
    this.#expectedBy = expectedBy;
    expectedBy?.expect();
  }

  get isInBatch(): boolean {
    return this.#batch !== undefined;
  }

  /**
   * Gets the value from a batch if there is a `loadMany`, or else from `alone` once a place is free.
   * With `prefersAlone`, that also serves a batch that has no other member.
   */
  async ask(
    loadMany: LoadMany<V> | undefined,
    prefersAlone: boolean,
    alone: () => V | undefined | PromiseLike<V | undefined>,
  ): Promise<V | undefined> {
    if (loadMany) {
      const batch = this.#expectedBy ?? this.#batches.join(loadMany);
      this.#expectedBy = undefined;
      this.leave();
      this.#batch = batch;
      if (this.#isUrgent) batch.admit();
      const value = await batch.add(this.#load, prefersAlone);
      if (value !== ALONE) return value;
    }
    this.#batch = undefined;
    await this.takePlace();
    this.#signal.throwIfAborted();
    return await alone();
  }

  async takePlace(): Promise<void> {
    this.#signal.throwIfAborted();
    if (this.#hasPlace || !this.#limiter) return;
    this.#waiter = this.#limiter.enter();
    if (this.#isUrgent) this.#waiter?.admit();
    await this.#waiter?.admitted;
    this.#hasPlace = true;
  }

  /** Lets the load begin beyond the limit, because a loader that has a place waits for it. */
  urge(): void {
    this.#isUrgent = true;
    (this.#batch ?? this.#waiter)?.admit();
  }

  /** Lets the batch that waits for this load begin without it. */
  releaseBatch(): void {
    this.#expectedBy?.skip();
    this.#expectedBy = undefined;
  }

  abort(reason: unknown): void {
    this.#waiter?.refuse(reason);
    this.#batch?.drop(reason);
  }

  /** Gives up the place and the batch. */
  leave(): void {
    if (this.#hasPlace) this.#limiter?.leave();
    this.#hasPlace = false;
    this.#batch = undefined;
    this.releaseBatch();
  }
}

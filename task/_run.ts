import type { Lease } from "./_lease.ts";

/** One run of a task, from the moment it is due, and the ways to cut it short. */
export class Run {
  readonly scheduledAt: number;
  /** Whether a caller of `run()` waits for the outcome. */
  readonly byHand: boolean;
  /** Whether the task's function has been called. */
  began = false;
  /** Held while the task runs, where there are replicas. */
  lease: Lease | undefined;
  /** Attempts that were aborted and have not yet returned. */
  lingering: Promise<unknown>[] = [];
  isDecided = false;
  #resolveDecided: (() => void) | undefined;
  #resolveFinished: (() => void) | undefined;
  /** Resolves when the outcome is known. */
  readonly decided: Promise<void> = new Promise((resolve) => this.#resolveDecided = resolve);
  /** Resolves when nothing of the run is left, lingering attempts included. */
  readonly finished: Promise<void> = new Promise((resolve) => this.#resolveFinished = resolve);
  // Made on demand: most runs never look at a signal, and thousands may start in one instant.
  #work: AbortController | undefined;
  #waits: AbortController | undefined;
  #onAbort: ((reason: unknown) => void) | undefined;

  constructor(scheduledAt: number, { byHand }: { byHand: boolean }) {
    this.byHand = byHand;
    this.scheduledAt = scheduledAt;
  }

  /** Aborted when the run must end at once. */
  get signal(): AbortSignal {
    return (this.#work ??= new AbortController()).signal;
  }

  /** Aborted when the run should no longer wait for its turn or for a retry. */
  get waitSignal(): AbortSignal {
    return (this.#waits ??= new AbortController()).signal;
  }

  /** Lets an attempt that is going finish, but ends all waiting. */
  windDown(): void {
    (this.#waits ??= new AbortController()).abort();
  }

  abort(reason: unknown): void {
    this.windDown();
    (this.#work ??= new AbortController()).abort(reason);
    this.#onAbort?.(reason);
  }

  throwIfAborted(): void {
    this.#work?.signal.throwIfAborted();
  }

  /** Sets the one listener for `abort`: the attempt that is going. */
  onAbort(listener: ((reason: unknown) => void) | undefined): void {
    this.#onAbort = listener;
  }

  markDecided(): void {
    this.isDecided = true;
    this.#resolveDecided?.();
  }

  markFinished(): void {
    this.#resolveFinished?.();
  }

  linger(attempt: Promise<unknown>): void {
    this.lingering.push(attempt);
    void attempt.then(() => this.lingering = this.lingering.filter((other) => other !== attempt));
  }
}

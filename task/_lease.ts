import { after } from "../_internal/timers.ts";
import { TaskError } from "./error.ts";

interface LeaseTerms {
  /** How long the key lives after each write, in milliseconds. */
  ttl: number;
  /** `performance.now()` when the first write was sent. */
  askedAt: number;
  renew(signal: AbortSignal): Promise<unknown>;
  remove(signal: AbortSignal): Promise<unknown>;
  onLost(error: TaskError): void;
}

/**
 * Keeps a key alive while a task runs. The coordinator can't compare and set, so the key is touched
 * only while this replica's own clock proves that it has not expired and passed to another.
 */
export class Lease {
  readonly #terms: LeaseTerms;
  readonly #abandoned = new AbortController();
  #safeUntil = 0;
  #released = false;
  #renewal: Promise<void> | undefined;
  #lastFailure: unknown;
  #cancelRenewal: (() => void) | undefined;
  #cancelExpiry: (() => void) | undefined;

  constructor(terms: LeaseTerms) {
    this.#terms = terms;
    this.#extend(terms.askedAt);
    this.#renewSoon();
  }

  /** Frees the key for other replicas. */
  async release(): Promise<void> {
    this.#released = true;
    this.#cancelTimers();
    // A renewal that landed after the removal would bring the key back.
    await this.#renewal;
    if (performance.now() >= this.#safeUntil) return;
    await this.#terms.remove(this.#abandoned.signal);
  }

  /** Stops all timers and calls, and leaves the key to expire. */
  abandon(): void {
    this.#safeUntil = 0;
    this.#cancelTimers();
    this.#abandoned.abort();
  }

  #cancelTimers(): void {
    this.#cancelRenewal?.();
    this.#cancelExpiry?.();
  }

  #extend(askedAt: number): void {
    // The last tenth is left for a call to reach the coordinator, and for the task to stop.
    this.#safeUntil = askedAt + this.#terms.ttl * 0.9;
    this.#cancelExpiry?.();
    this.#cancelExpiry = after(this.#safeUntil - performance.now(), () => this.#lose());
  }

  #renewSoon(): void {
    this.#cancelRenewal = after(this.#terms.ttl / 5, () => this.#renewal = this.#renew());
  }

  async #renew(): Promise<void> {
    const askedAt = performance.now();
    if (askedAt >= this.#safeUntil) return this.#lose();
    const { signal } = this.#abandoned;
    try {
      await this.#terms.renew(signal);
      if (!this.#released && !signal.aborted) this.#extend(askedAt);
    } catch (error) {
      this.#lastFailure = error;
    }
    if (!this.#released && !signal.aborted) this.#renewSoon();
  }

  #lose(): void {
    this.abandon();
    const message = `The run's lease of ${this.#terms.ttl} ms could not be renewed, so another ` +
      "replica may start the task. If the coordinator is up and the task blocks the event loop, " +
      "raise the scheduler's lease option.";
    this.#terms.onLost(new TaskError("lease_lost", message, { cause: this.#lastFailure }));
  }
}

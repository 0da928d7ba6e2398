import { after } from "../_internal/timers.ts";

const PROBE_EVERY_MS = 250;

/** A circuit breaker: knows the servers that timed out, and probes each until it answers again. */
export class Breaker {
  /** Whether there is any such server. */
  isTripped = false;
  /** For each such server, the function that cancels its next probe. */
  readonly #silent = new Map<string, () => void>();
  #closed = false;

  avoids(server: string): boolean {
    return this.#silent.has(server);
  }

  trip(server: string, probe: () => unknown): void {
    if (this.#silent.has(server) || this.#closed) return;
    const attempt = async (): Promise<void> => {
      try {
        await probe();
        this.#silent.delete(server);
        this.isTripped = this.#silent.size > 0;
      } catch {
        if (this.#closed) return;
        this.#silent.set(server, after(PROBE_EVERY_MS, attempt, { keepAlive: false }));
      }
    };
    this.#silent.set(server, () => {});
    this.isTripped = true;
    attempt();
  }

  close(): void {
    this.#closed = true;
    for (const cancel of this.#silent.values()) cancel();
  }
}

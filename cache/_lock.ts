import { after } from "../_internal/timers.ts";
import type { Driver } from "./_driver.ts";

/** How long the lock of a process that died stays in the way. */
export const LOCK_TTL_MS = 3000;
const RENEW_EVERY_MS = 500;

/** The right to load one key, among all processes. Any write to the key breaks it. */
export class Lock {
  readonly token: string = crypto.randomUUID();
  readonly #driver: Driver<unknown>;
  readonly #key: string;
  #cancelRenewal: (() => void) | undefined;

  constructor(driver: Driver<unknown>, key: string) {
    this.#driver = driver;
    this.#key = key;
  }

  /** Takes the lock if it is free, and keeps renewing it. */
  async acquire(): Promise<boolean> {
    const acquired = await this.#pass(undefined, this.token);
    if (acquired) this.#renewLater();
    return acquired;
  }

  /** Stops renewing, and says whether there was anything to stop. */
  abandon(): boolean {
    const held = this.#cancelRenewal !== undefined;
    this.#cancelRenewal?.();
    this.#cancelRenewal = undefined;
    return held;
  }

  /** Frees the lock, and says whether it was unbroken. If that fails, the lock runs out. */
  async release(): Promise<boolean> {
    return this.abandon() && await this.#pass(this.token, undefined).catch(() => false);
  }

  #renewLater(): void {
    this.#cancelRenewal = after(RENEW_EVERY_MS, async () => {
      // After a failure the lock may well be ours still; the store decides when the load ends.
      const held = await this.#pass(this.token, this.token).catch(() => true);
      if (held && this.#cancelRenewal) this.#renewLater();
    }, { keepAlive: false });
  }

  async #pass(holder: string | undefined, next: string | undefined): Promise<boolean> {
    return await this.#driver.passLock(this.#key, { holder, next, ttl: LOCK_TTL_MS });
  }
}

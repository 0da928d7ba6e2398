import { after } from "../_internal/timers.ts";

/** Items that began together, and the timer that they share. */
export interface Cohort<T> {
  readonly items: T[];
  running: number;
  readonly cancel: () => void;
}

/**
 * Gives items one same timeout. Those that begin in one run of synchronous code share a timer,
 * because a timer for each costs about half as much as a pipelined Redis command.
 */
export class Deadlines<T> {
  readonly #timeout: number;
  readonly #expire: (item: T) => void;
  #open: Cohort<T> | undefined;

  /** `expire` is also called for items that have ended, if others of their cohort have not. */
  constructor(timeout: number, expire: (item: T) => void) {
    this.#timeout = timeout;
    this.#expire = expire;
  }

  begin(item: T): Cohort<T> {
    const cohort = this.#open ??= this.#newCohort();
    cohort.items.push(item);
    cohort.running++;
    return cohort;
  }

  /** Call it once for each item. */
  end(cohort: Cohort<T>): void {
    if (--cohort.running > 0) return;
    cohort.cancel();
    if (this.#open === cohort) this.#open = undefined;
  }

  #newCohort(): Cohort<T> {
    const items: T[] = [];
    const cancel = after(this.#timeout, () => items.forEach((item) => this.#expire(item)));
    Promise.resolve().then(() => this.#open = undefined);
    return { items, running: 0, cancel };
  }
}

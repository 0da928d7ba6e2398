/** A job that waits for a place. */
export interface Waiter {
  /** Resolves once the job has a place. */
  readonly admitted: Promise<void>;
  /** Gives the job a place now, beyond the limit. */
  admit(): void;
  refuse(error: unknown): void;
}

/** Lets so many jobs run at once; the others wait in order. */
export class Limiter {
  readonly #waiting = new Set<Waiter>();
  /** Lives as long as the queue does, because finding a Set's first item anew skips its gaps. */
  #turns: Iterator<Waiter> | undefined;
  #free: number;

  constructor(limit: number) {
    this.#free = limit;
  }

  async run<T>(job: () => Promise<T>): Promise<T> {
    const waiter = this.enter();
    if (waiter) await waiter.admitted;
    try {
      return await job();
    } finally {
      this.leave();
    }
  }

  /** Takes a place, or gives a `Waiter` if none is free. */
  enter(): Waiter | undefined {
    if (this.#free > 0) return void this.#free--;
    let admit!: Waiter["admit"], refuse!: Waiter["refuse"];
    const admitted = new Promise<void>((resolve, reject) => {
      admit = () => {
        if (this.#waiting.delete(waiter)) this.#free--;
        resolve();
      };
      refuse = (error) => this.#waiting.delete(waiter) && reject(error);
    });
    const waiter = { admitted, admit, refuse };
    this.#waiting.add(waiter);
    return waiter;
  }

  /** Gives a place back. */
  leave(): void {
    if (++this.#free <= 0) return;
    const turn = (this.#turns ??= this.#waiting.values()).next();
    if (turn.done) this.#turns = undefined;
    else turn.value.admit();
  }

  refuseWaiting(error: unknown): void {
    for (const waiter of this.#waiting) waiter.refuse(error);
  }
}

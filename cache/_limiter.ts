/** Runs at most so many jobs at once; the others wait in order. */
export class Limiter {
  readonly #waiting = new Set<() => void>();
  /** Lives as long as the queue does, because finding a Set's first item anew skips its gaps. */
  #turns: Iterator<() => void> | undefined;
  #free: number;

  constructor(limit: number) {
    this.#free = limit;
  }

  async run<T>(job: () => Promise<T>): Promise<T> {
    if (this.#free > 0) this.#free--;
    else await new Promise<void>((resolve) => this.#waiting.add(resolve));
    try {
      return await job();
    } finally {
      this.#passOn();
    }
  }

  #passOn(): void {
    const turn = (this.#turns ??= this.#waiting.values()).next();
    if (turn.done) {
      this.#turns = undefined;
      this.#free++;
    } else {
      this.#waiting.delete(turn.value);
      turn.value();
    }
  }
}

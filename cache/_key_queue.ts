/** Runs the jobs of one key in turn, and those of different keys side by side. */
export class KeyQueue {
  readonly #tails = new Map<string, Promise<void>>();

  run<T>(key: string, job: () => Promise<T>): Promise<T> {
    const result = this.#tails.get(key)?.then(job) ?? job();
    const leave = (): void => {
      if (this.#tails.get(key) === tail) this.#tails.delete(key);
    };
    const tail = result.then(leave, leave);
    this.#tails.set(key, tail);
    return result;
  }

  /** Resolves when the key's jobs so far have ended, if it has any. */
  pending(key: string): Promise<void> | undefined {
    return this.#tails.get(key);
  }

  /** Resolves when the jobs queued so far have ended. */
  async drained(): Promise<void> {
    await Promise.all(this.#tails.values());
  }
}

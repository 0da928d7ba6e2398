// Calls a task's function, under its timeout and as often as its retry option allows.
import type { Logger } from "../_internal/logger.ts";
import { after, sleep } from "../_internal/timers.ts";
import { log } from "./_log.ts";
import { durationOption, invalid } from "./_options.ts";
import type { Run } from "./_run.ts";
import { TaskError } from "./error.ts";
import type { TaskFunction, TaskOptions, TaskRetry } from "./task_options.ts";

export class Attempts {
  readonly #label: string;
  readonly #fn: TaskFunction;
  readonly #timeout: number;
  readonly #limit: number;
  readonly #backoff: NonNullable<TaskRetry["backoff"]>;

  constructor(
    label: string,
    fn: TaskFunction,
    { timeout = 0, retry = { attempts: 1 } }: TaskOptions,
  ) {
    if (typeof fn !== "function") throw invalid(`${label}: the work`, fn, "pass a function");
    if (typeof retry !== "object" || retry === null) {
      throw invalid(
        `${label}: retry`,
        retry,
        'use an object, such as { attempts: 3, backoff: "1s" }',
      );
    }
    const { attempts, backoff = 1000 } = retry;
    if (!(Number.isInteger(attempts) || attempts === Infinity) || attempts < 1) {
      throw invalid(`${label}: retry.attempts`, attempts, "use a whole number of 1 or more");
    }
    this.#label = label;
    this.#fn = fn;
    this.#timeout = durationOption(`${label}: timeout`, timeout);
    this.#limit = attempts;
    this.#backoff = backoff;
    if (typeof backoff !== "function") this.#waitAfter(1);
  }

  /** Resolves when an attempt succeeds, or rejects with the error of the last one. */
  async make(run: Run, logger: Logger): Promise<void> {
    for (let attempt = 1;; attempt++) {
      try {
        return await this.#call(run, attempt);
      } catch (error) {
        if (attempt >= this.#limit || run.waitSignal.aborted) throw error;
        log(
          logger,
          "warn",
          `${this.#label} failed on attempt ${attempt} and will be retried`,
          error,
        );
        await sleep(this.#waitAfter(attempt), run.waitSignal).catch(() => {
          run.throwIfAborted();
          throw error;
        });
      }
    }
  }

  #waitAfter(attempts: number): number {
    const backoff = this.#backoff;
    const wait = typeof backoff === "function" ? backoff(attempts) : backoff;
    return durationOption(`${this.#label}: retry.backoff`, wait);
  }

  /** Settles as the function does, or as soon as its signal is aborted. */
  async #call(run: Run, attempt: number): Promise<void> {
    run.throwIfAborted();
    const controller = new AbortController();
    const context = { signal: controller.signal, scheduledAt: new Date(run.scheduledAt), attempt };
    const fn = this.#fn;
    let returned: Promise<unknown> | undefined;
    let cancelTimeout: (() => void) | undefined;
    try {
      await new Promise((resolve, reject) => {
        const abort = (reason: unknown): void => {
          reject(reason);
          controller.abort(reason);
        };
        run.onAbort(abort);
        if (this.#timeout > 0) cancelTimeout = after(this.#timeout, () => abort(this.#timedOut()));
        returned = Promise.resolve(fn(context)).then(resolve, reject);
      });
    } finally {
      cancelTimeout?.();
      run.onAbort(undefined);
      if (controller.signal.aborted && returned) run.linger(returned);
    }
  }

  #timedOut(): TaskError {
    return new TaskError("timeout", `${this.#label} timed out after ${this.#timeout} ms`);
  }
}

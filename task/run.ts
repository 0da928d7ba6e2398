// One run of a task: its wait for a turn, its attempts, and the ways to cut it short.
import type { Duration } from "../_internal/duration.ts";
import type { Logger } from "../_internal/logger.ts";
import { after, sleep } from "../_internal/timers.ts";
import type { Lease } from "./coordinator.ts";
import { durationOption, invalid, log, TaskError } from "./error.ts";

/** What a task's function is told. */
export interface TaskContext {
  /** Aborted on a timeout, when `stop()` gives up waiting, and when a replica loses its lease. */
  readonly signal: AbortSignal;
  /** The instant for which this run was scheduled. For `run()`, the time of the call. */
  readonly scheduledAt: Date;
  /** 1 for the first try, 2 for the first retry, and so on. */
  readonly attempt: number;
  /**
   * Whether `recover` is making up for this slot, so that an earlier run may have done part of the
   * work. A scheduler always sets it; a context that you build for a test need not.
   */
  readonly recovered?: boolean;
}

/** The work of a task. It fails by throwing or rejecting. */
export type TaskFunction = (context: TaskContext) => unknown;

/** How a failed run is tried again. */
export interface TaskRetry {
  /** How many tries a run has in all, the first included. */
  attempts: number;
  /** The wait between tries, or a function of the number of tries so far. Default: 1 second. */
  backoff?: Duration | ((attempts: number) => Duration);
}

export type Overlap = "skip" | "queue" | "allow";
export type Work = (context: Required<TaskContext>) => unknown;

/** A task that is always slower than its schedule must not use ever more memory. */
const MAX_QUEUED = 1000;
const NO_LEASES: readonly Lease[] = [];

/** One run of a task, from the moment it is due, and the ways to cut it short. */
export class Run {
  readonly scheduledAt: number;
  /** Whether a caller of `run()` waits for the outcome. */
  readonly byHand: boolean;
  /** Whether the task's function has been called. */
  began = false;
  /** Whether it makes up for a slot that was not finished at its time. */
  recovered = false;
  /** Whether it was aborted or lost its retries, rather than succeeding or failing for good. */
  cutShort = false;
  /** Held while the task runs, where there are replicas. */
  leases: readonly Lease[] = NO_LEASES;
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
    this.cutShort = true;
    this.windDown();
    (this.#work ??= new AbortController()).abort(reason);
    this.#onAbort?.(reason);
  }

  /** Keeps the lease, if one was granted, until the run is over. */
  hold(lease: Lease | undefined): boolean {
    if (lease) this.leases = [...this.leases, lease];
    return lease !== undefined;
  }

  throwIfAborted(): void {
    // After a stall, this may be called before the timer that would notice an expired lease.
    for (const lease of this.leases) lease.check();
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

/** Applies a task's `overlap` within this process. */
export class Turns {
  readonly #overlap: Overlap;
  #current: Run | undefined;
  /** Runs that wait, oldest first, each with the function that tells it whether to begin. */
  #queue: Map<Run, (begin: boolean) => void> | undefined;

  constructor(overlap: Overlap) {
    this.#overlap = overlap;
  }

  /** Whether the run may begin right now. */
  take(run: Run): boolean {
    if (this.#overlap === "allow") return true;
    this.#current ??= run;
    return this.#current === run;
  }

  /** For a run that `take` refused: whether it may begin after all, once those before it end. */
  waitFor(run: Run): Promise<boolean> {
    const queue = this.#queue ??= new Map();
    if (this.#overlap !== "queue" || queue.size >= MAX_QUEUED || run.waitSignal.aborted) {
      return Promise.resolve(false);
    }
    return new Promise((resolve) => {
      queue.set(run, resolve);
      run.waitSignal.addEventListener("abort", () => {
        queue.delete(run);
        resolve(false);
      });
    });
  }

  /** Passes the turn on, if the run has it. */
  leave(run: Run): void {
    if (this.#current !== run) return;
    const [next, answer] = this.#queue?.entries().next().value ?? [];
    this.#current = next;
    if (next) this.#queue?.delete(next);
    answer?.(true);
  }
}

/** Calls a task's function, under its timeout and as often as its `retry` allows. */
export class Attempts {
  readonly #label: string;
  readonly #fn: Work;
  readonly #timeout: number;
  readonly #limit: number;
  readonly #backoff: NonNullable<TaskRetry["backoff"]>;

  constructor(
    label: string,
    fn: Work,
    { timeout = 0, retry = { attempts: 1 } }: { timeout?: Duration; retry?: TaskRetry },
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
        if (attempt >= this.#limit) throw error;
        if (run.waitSignal.aborted) {
          run.cutShort = true;
          throw error;
        }
        log(
          logger,
          "warn",
          `${this.#label} failed on attempt ${attempt} and will be retried`,
          error,
        );
        await sleep(this.#waitAfter(attempt), run.waitSignal).catch(() => {
          run.cutShort = true;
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
    const scheduledAt = new Date(run.scheduledAt);
    const context = { signal: controller.signal, scheduledAt, attempt, recovered: run.recovered };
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

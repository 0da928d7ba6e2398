// A task's inner half: decides whether a run may begin, and keeps the record.
import { messageOf } from "../_internal/error.ts";
import { type Logger, quote } from "../_internal/logger.ts";
import { sleep } from "../_internal/timers.ts";
import { Attempts } from "./_attempts.ts";
import { log } from "./_log.ts";
import { choiceOption, invalid } from "./_options.ts";
import type { Replicas } from "./_replicas.ts";
import { Run } from "./_run.ts";
import { parseSlots, type Slots } from "./_slots.ts";
import { Turns } from "./_turns.ts";
import type { SchedulerBackend, TaskFailure, TaskStatus } from "./status.ts";
import type { TaskFunction, TaskOptions } from "./task_options.ts";

/** A task's place in a scheduler. */
export interface Placement {
  readonly logger: Logger;
  readonly replicas: Replicas | undefined;
  readonly backend: SchedulerBackend;
  readonly paused: boolean;
  /** The runs that the scheduler's `stop` waits for. */
  readonly runs: Set<Run>;
  nextSlot(): number | undefined;
}

/** Asks the other replicas whether this one takes a slot. */
export type Claim = (signal: AbortSignal) => Promise<boolean>;

const MAX_ERRORS = 100;
const LEASE_POLL = 200;

const runners = new WeakMap<object, Runner>();

export function registerRunner(task: object, runner: Runner): void {
  runners.set(task, runner);
}

/** Lets a scheduler reach what `Task` keeps out of the public API. */
export function runnerOf(task: object): Runner {
  const runner = runners.get(task);
  if (!runner) throw invalid("The task to add", task, "pass a new Task(name, spec, fn)");
  return runner;
}

export class Runner {
  readonly name: string;
  readonly spec: string;
  /** How messages name the task. */
  readonly label: string;
  readonly slots: Slots;
  readonly catchUp: boolean | undefined;
  /** The task's place in the scheduler that it was last added to. */
  placement: Placement | undefined;
  missed = 0;

  readonly #attempts: Attempts;
  readonly #overlap: NonNullable<TaskOptions["overlap"]>;
  readonly #turns: Turns;
  readonly #errors: TaskFailure[] = [];
  #running = 0;
  #runs = 0;
  #failures = 0;
  #skipped = 0;
  #skipsLogged = false;
  #previous: number | undefined;
  #lastDuration: number | undefined;

  constructor(name: string, spec: string, fn: TaskFunction, options: TaskOptions) {
    if (typeof name !== "string" || name === "") {
      throw invalid("A task's name", name, "use some text");
    }
    const { timeZone, overlap = "skip", catchUp } = options;
    this.name = name;
    this.spec = spec;
    this.label = `Task ${quote(name)}`;
    this.slots = parseSlots(spec, timeZone);
    this.catchUp = catchUp;
    this.#attempts = new Attempts(this.label, fn, options);
    this.#overlap = choiceOption(`${this.label}: overlap`, overlap, ["skip", "queue", "allow"]);
    this.#turns = new Turns(overlap);
  }

  status(): TaskStatus {
    const next = this.placement?.nextSlot();
    return {
      name: this.name,
      spec: this.spec,
      timeZone: this.slots.zone.name,
      backend: this.placement?.backend,
      paused: this.placement?.paused ?? false,
      running: this.#running > 0,
      previous: this.#previous === undefined ? undefined : new Date(this.#previous),
      next: next === undefined ? undefined : new Date(next),
      runs: this.#runs,
      failures: this.#failures,
      skipped: this.#skipped,
      missed: this.missed,
      lastDuration: this.#lastDuration,
      errors: this.#errors.map((failure) => ({ ...failure, at: new Date(failure.at) })),
    };
  }

  /** A run that a caller waits for, so that its failure is thrown and not logged. */
  async runByHand(signal: AbortSignal | undefined): Promise<boolean> {
    signal?.throwIfAborted();
    const run = new Run(Date.now(), { byHand: true });
    const abort = (): void => run.abort(signal?.reason);
    signal?.addEventListener("abort", abort);
    try {
      return await this.#perform(run, this.placement);
    } finally {
      signal?.removeEventListener("abort", abort);
    }
  }

  /** A run that nobody waits for, so that its failure is logged. */
  runSlot(slot: number, placement: Placement, claim: Claim | undefined): void {
    void this.#perform(new Run(slot, { byHand: false }), placement, claim);
  }

  /** A run's whole life. With nothing to wait for, the function is called before this returns. */
  async #perform(
    run: Run,
    placement: Placement | undefined,
    claim?: Claim,
  ): Promise<boolean> {
    const logger = placement?.logger ?? console;
    const replicas = this.#overlap === "allow" ? undefined : placement?.replicas;
    placement?.runs.add(run);
    try {
      if (claim && !await claim(run.signal)) return false;
      const admitted = (this.#turns.take(run) || await this.#turns.waitFor(run)) &&
        (!replicas || await this.#takeLease(run, replicas));
      run.throwIfAborted();
      if (admitted) await this.#execute(run, logger);
      else this.#skip(run, logger);
      return admitted;
    } catch (error) {
      if (!run.began) this.#skipped++;
      if (run.byHand) throw error;
      const slot = new Date(run.scheduledAt).toISOString();
      const outcome = run.began ? "failed" : `skipped its run of ${slot}`;
      log(logger, "error", `${this.label} ${outcome}`, error);
      return false;
    } finally {
      // The caller should not wait for a function that ignores its aborted signal.
      const ignoresSignal = run.lingering.length > 0;
      const cleaned = this.#cleanUp(run, placement, logger);
      if (!ignoresSignal) await cleaned;
      run.markDecided();
    }
  }

  async #takeLease(run: Run, replicas: Replicas): Promise<boolean> {
    while (true) {
      run.lease = await replicas.lease(this, run.signal, (error) => run.abort(error));
      if (run.lease) return true;
      if (this.#overlap === "skip") return false;
      await sleep(LEASE_POLL, run.waitSignal).catch(() => {});
      if (run.waitSignal.aborted) return false;
    }
  }

  #skip(run: Run, logger: Logger): void {
    this.#skipped++;
    // One line for each streak, or a slow every-second task would flood the log.
    if (this.#skipsLogged || run.byHand || run.waitSignal.aborted) return;
    this.#skipsLogged = true;
    log(
      logger,
      "warn",
      `${this.label} is still running, so its next runs are skipped until it ends`,
    );
  }

  async #execute(run: Run, logger: Logger): Promise<void> {
    const start = performance.now();
    const startTime = Date.now();
    run.began = true;
    this.#running++;
    this.#runs++;
    this.#previous = run.scheduledAt;
    this.#skipsLogged = false;
    try {
      await this.#attempts.make(run, logger);
    } catch (error) {
      this.#failures++;
      this.#errors.push({ at: new Date(), error, message: messageOf(error) });
      if (this.#errors.length > MAX_ERRORS) this.#errors.shift();
      throw error;
    } finally {
      // The first clock stands still in a suspend and under most fake timers; the second can be
      // set back.
      this.#lastDuration = Math.max(performance.now() - start, Date.now() - startTime);
    }
  }

  async #cleanUp(run: Run, placement: Placement | undefined, logger: Logger): Promise<void> {
    if (run.lingering.length > 0) await Promise.all(run.lingering);
    if (run.began) this.#running--;
    if (run.lease) {
      await run.lease.release().catch((error) => {
        log(logger, "warn", `${this.label} left its lease to expire`, error);
      });
    }
    this.#turns.leave(run);
    placement?.runs.delete(run);
    run.markFinished();
  }
}

// A task in a scheduler: which slot comes next, and what happens when it does.
import type { Logger } from "../_internal/logger.ts";
import { log } from "./_log.ts";
import type { Replicas } from "./_replicas.ts";
import type { Run } from "./_run.ts";
import type { Placement, Runner } from "./_runner.ts";
import { latestSlot } from "./_slots.ts";
import type { Appointment, Timetable } from "./_timetable.ts";
import type { SchedulerBackend } from "./status.ts";

/** What the entries of one scheduler share. */
export interface Services {
  readonly timetable: Timetable;
  readonly logger: Logger;
  readonly replicas: Replicas | undefined;
}

let entriesMade = 0;

export class Entry implements Placement, Appointment {
  readonly runner: Runner;
  readonly logger: Logger;
  readonly replicas: Replicas | undefined;
  readonly runs = new Set<Run>();
  readonly order = entriesMade++;
  backend: SchedulerBackend;
  paused = false;
  dueAt = Infinity;
  heapIndex = -1;

  readonly #timetable: Timetable;
  #started = false;
  /** Whether the timer serves this task now. On Deno Deploy it does so only inside a handler. */
  #awake = false;
  /** No slot up to this one may run (again), wherever the clock goes. */
  #doneUntil = -Infinity;
  /** A slot that passed during a pause stays left out, even if its alarm rings afterwards. */
  #resumedAt = -Infinity;

  constructor(runner: Runner, services: Services, backend: SchedulerBackend) {
    this.runner = runner;
    this.logger = services.logger;
    this.replicas = services.replicas;
    this.#timetable = services.timetable;
    this.backend = backend;
  }

  nextSlot(): number | undefined {
    if (!this.#started || this.paused) return undefined;
    return this.heapIndex < 0 ? this.#slotAfter(Date.now()) : this.dueAt;
  }

  /** Begins with the first slot after `now`, or with the first `wake` if `asleep`. */
  start(now: number, { asleep }: { asleep: boolean }): void {
    this.#started = true;
    this.#awake = !asleep;
    this.#book(now);
  }

  stop(): void {
    this.#started = false;
    this.#withdraw();
  }

  pause(): void {
    this.paused = true;
    this.#withdraw();
  }

  resume(): void {
    if (!this.paused) return;
    this.paused = false;
    this.#resumedAt = Date.now();
    this.#book(this.#resumedAt);
  }

  /** An alarm rang for `minute`, which may have begun before this process was started for it. */
  wake(minute: number): void {
    this.#awake = true;
    this.#book(Math.max(minute - 1, this.#resumedAt));
  }

  sleep(): void {
    this.#awake = false;
    this.#timetable.delete(this);
  }

  fire(): void {
    const { runner, replicas } = this;
    const now = Date.now();
    let slot = this.dueAt;
    let next = runner.slots.next(slot);
    if (next <= now) {
      // The latest slot stands for all of them: it is the one that other replicas agree on.
      const missed = runner.slots.count(slot, now);
      slot = latestSlot(runner.slots, now);
      next = runner.slots.next(slot);
      runner.missed += missed;
      log(this.logger, "warn", `${runner.label} missed ${missed} of its runs, and runs once now`);
    }
    this.#doneUntil = slot;
    this.#timetable.set(this, next);
    runner.runSlot(slot, this, replicas && ((signal) => replicas.claim(runner, slot, signal)));
  }

  /** Runs the latest slot up to `now`, if no replica took it. */
  catchUp(now: number): void {
    const { runner, replicas } = this;
    if (!replicas) {
      const reason = "only a coordinator remembers what ran before this process";
      return log(this.logger, "warn", `${runner.label} can't catch up: ${reason}`);
    }
    const slot = latestSlot(runner.slots, now);
    if (this.paused || slot <= this.#doneUntil) return;
    runner.runSlot(slot, this, (signal) => replicas.claimMissed(runner, slot, signal));
  }

  #slotAfter(time: number): number {
    return this.runner.slots.next(Math.max(time, this.#doneUntil));
  }

  /** Waits for the first slot after `time`, unless it already waits for an earlier one. */
  #book(time: number): void {
    if (!this.#started || !this.#awake || this.paused) return;
    const slot = this.#slotAfter(time);
    if (this.heapIndex < 0 || slot < this.dueAt) this.#timetable.set(this, slot);
  }

  #withdraw(): void {
    this.#timetable.delete(this);
    for (const run of this.runs) run.windDown();
  }
}

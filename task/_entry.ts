// A task in a scheduler: which slot comes next, and what happens when it does.
import type { Logger } from "../_internal/logger.ts";
import { log } from "./_log.ts";
import type { Replicas } from "./_replicas.ts";
import type { Run } from "./_run.ts";
import type { Placement, Runner } from "./_runner.ts";
import { latestSlot } from "./_slots.ts";
import type { Appointment, Timetable } from "./_timetable.ts";
import { MINUTE, startOfMinute } from "./_utc_cover.ts";
import type { SchedulerBackend } from "./status.ts";

/** What the entries of one scheduler share. */
export interface Services {
  readonly timetable: Timetable;
  readonly logger: Logger;
  readonly replicas: Replicas | undefined;
}

/** The slots for which the timer waits while no handler of Deno.cron is going. */
export type TimerScope = "all" | "this minute" | "none";

let entriesMade = 0;

export class Entry implements Placement, Appointment {
  readonly runner: Runner;
  readonly logger: Logger;
  readonly replicas: Replicas | undefined;
  readonly runs = new Set<Run>();
  readonly order = entriesMade++;
  backend: SchedulerBackend;
  paused = false;
  /** Whether the handler of its Deno.cron job is going. */
  inHandler = false;
  /** The slot that it waits for, on the timer or not. */
  dueAt = Infinity;
  /** No slot up to this one may run (again), wherever the clock goes. */
  doneUntil = -Infinity;
  heapIndex = -1;

  readonly #timetable: Timetable;
  #started = false;
  #scope: TimerScope = "all";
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

  /** Begins with the first slot after `now`. */
  start(now: number, scope: TimerScope): void {
    this.#started = true;
    this.#scope = scope;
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
    // Where only handlers run tasks, an earlier slot may have been another instance's.
    if (this.#scope === "none" && !this.inHandler) this.dueAt = Infinity;
    this.inHandler = true;
    this.#book(Math.max(minute - 1, this.#resumedAt));
  }

  sleep(): void {
    this.inHandler = false;
    this.#waitFor(this.dueAt);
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
    this.doneUntil = slot;
    this.#waitFor(next);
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
    if (this.paused || slot <= this.doneUntil) return;
    runner.runSlot(slot, this, (signal) => replicas.claimMissed(runner, slot, signal));
  }

  #slotAfter(time: number): number {
    return this.runner.slots.next(Math.max(time, this.doneUntil));
  }

  /** Waits for the first slot after `time`, unless it already waits for an earlier one. */
  #book(time: number): void {
    if (this.#started && !this.paused) this.#waitFor(Math.min(this.#slotAfter(time), this.dueAt));
  }

  #waitFor(slot: number): void {
    this.dueAt = slot;
    if (slot < this.#timerLimit()) this.#timetable.update(this);
    else this.#timetable.remove(this);
  }

  #timerLimit(): number {
    if (this.inHandler || this.#scope === "all") return Infinity;
    return this.#scope === "none" ? -Infinity : startOfMinute(Date.now()) + MINUTE;
  }

  #withdraw(): void {
    this.#waitFor(Infinity);
    for (const run of this.runs) run.windDown();
  }
}

// A task in a scheduler: which slot comes next, and what happens when it does.
import { messageOf } from "../_internal/error.ts";
import type { Logger } from "../_internal/logger.ts";
import { Recovery, type RecoveryHost } from "./_recovery.ts";
import { latestSlot } from "./_slots.ts";
import type { Appointment, Timetable } from "./_timetable.ts";
import { MINUTE, startOfMinute } from "./_utc_cover.ts";
import { MAX_SKEW, type Replicas, slotKey } from "./coordinator.ts";
import { log, TaskError } from "./error.ts";
import { Run } from "./run.ts";
import type { Agreement, SchedulerBackend, TaskCore } from "./task.ts";

/** What the tasks of one scheduler share. */
export interface Services {
  readonly timetable: Timetable;
  readonly logger: Logger;
  readonly replicas: Replicas | undefined;
}

/** The slots for which the timer waits while no handler of Deno.cron is going. */
export type TimerScope = "all" | "this minute" | "none";

/** How far a new instance on Deploy looks back for a slot that its first call may be meant for. */
const LOOK_BACK = 5 * MINUTE;
/** How many claims are read to learn whether other instances had the slots that this one missed. */
const MAX_CLAIMS_READ = 60;

let made = 0;

export class ScheduledTask implements RecoveryHost, Appointment {
  readonly core: TaskCore;
  readonly logger: Logger;
  readonly replicas: Replicas | undefined;
  readonly timetable: Timetable;
  readonly runs = new Set<Run>();
  readonly order = made++;
  backend: SchedulerBackend;
  paused = false;
  /** Whether the handler of its Deno.cron job is going. */
  inHandler = false;
  /** The latest failure that no handler of Deno.cron has reported. */
  failure: { slot: number; message: string; error: unknown } | undefined;
  /** The slot that it waits for, on the timer or not. */
  dueAt = Infinity;
  /** No slot up to this one may run (again), wherever the clock goes. */
  doneUntil = -Infinity;
  heapIndex = -1;

  readonly #recovery: Recovery | undefined;
  #started = false;
  #scope: TimerScope = "all";
  #wasCalled = false;
  /** A slot that passed during a pause stays left out, even if its call comes afterwards. */
  #resumedAt = -Infinity;
  /** The minutes for which this instance on Deploy got no call, before the latest that it did. */
  #uncalled: { from: number; to: number } | undefined;

  constructor(core: TaskCore, services: Services, backend: SchedulerBackend) {
    this.core = core;
    this.logger = services.logger;
    this.replicas = services.replicas;
    this.timetable = services.timetable;
    this.backend = backend;
    if (core.recover !== undefined && this.replicas) {
      this.#recovery = new Recovery(this, this.replicas, core.recover);
    }
  }

  get isAwake(): boolean {
    return this.inHandler || this.#scope !== "none";
  }

  nextSlot(): number | undefined {
    if (!this.#started || this.paused) return undefined;
    const slot = this.heapIndex < 0 ? this.#slotAfter(Date.now()) : this.dueAt;
    return slot === Infinity ? undefined : slot;
  }

  noteFailure(slot: number, text: string, error: unknown): void {
    // A run that the program itself ended with `stop()` is no failure of the execution.
    if (this.backend !== "deno" || (error instanceof TaskError && error.code === "stopped")) return;
    const message = error === undefined ? text : `${text}: ${messageOf(error)}`;
    this.failure = { slot, message, error };
  }

  /** What a handler of Deno.cron must wait for. */
  work(): Promise<void>[] {
    const runs = [...this.runs].filter((run) => !run.isDecided).map((run) => run.decided);
    return this.#recovery?.searching ? [...runs, this.#recovery.searching] : runs;
  }

  /** Begins with the first slot after `now`. */
  start(now: number, scope: TimerScope): void {
    this.#started = true;
    this.#scope = scope;
    this.#book(now);
    if (this.paused) return;
    this.#recovery?.start(now);
    // On Deploy this instance may have been started for the last slot, and `recover` may owe it.
    const mayStillRun = scope === "none" || this.#recovery || this.doneUntil > -Infinity;
    if (this.dueAt === Infinity && !mayStillRun) {
      log(this.logger, "warn", `${this.core.label} has no slot left: its schedule has ended`);
    }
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
    if (this.#started) this.#recovery?.start(this.#resumedAt);
  }

  /** Deno.cron called for `minute`, which may have begun before this process was started for it. */
  wake(minute: number): void {
    if (!this.inHandler && this.failure && this.failure.slot < minute) this.failure = undefined;
    if (this.#scope === "none" && !this.inHandler && !this.paused) this.#skipTo(minute);
    this.inHandler = true;
    this.#book(Math.max(minute - 1, this.#resumedAt));
    this.#recovery?.search();
  }

  /** A call has turned out to be meant for `minute`, which an earlier `wake` passed over. */
  wakeLate(minute: number): void {
    const { from = Infinity, to = -Infinity } = this.#uncalled ?? {};
    const slot = latestSlot(this.core.slots, Math.min(minute + MINUTE - 1, to));
    this.#uncalled = undefined;
    if (!this.paused && slot >= Math.max(minute, from)) this.#run(slot);
  }

  sleep(): void {
    this.inHandler = false;
    this.#waitFor(this.dueAt);
    this.#recovery?.arm();
  }

  fire(): void {
    const { core } = this;
    const now = Date.now();
    let slot = this.dueAt;
    let next = core.slots.next(slot);
    if (next <= now) {
      // The latest slot stands for all of them: it is the one that other replicas agree on.
      const missed = core.slots.count(slot, now);
      slot = latestSlot(core.slots, now);
      next = core.slots.next(slot);
      if (!this.#recovery) this.#miss(missed, "and runs once now");
    }
    this.doneUntil = slot;
    this.#waitFor(next);
    this.#run(slot);
  }

  /** Runs the latest slot up to `now`, if no replica took it. */
  catchUp(now: number): void {
    const { core, replicas } = this;
    if (!replicas) {
      const reason = "only a coordinator remembers what ran before this process";
      return log(this.logger, "warn", `${core.label} can't catch up: ${reason}`);
    }
    const slot = latestSlot(core.slots, now);
    if (this.paused || (slot <= this.doneUntil && slot > -Infinity)) return;
    // Before its first slot a task only makes itself known, so that it can catch up on that one.
    this.#launch(slot === -Infinity ? now : slot, async ({ signal }) => {
      if (!await replicas.mayCatchUp(core, slot, signal)) return false;
      if (!this.#recovery?.isInTime(slot)) return await replicas.claim(core, slot, signal);
      this.#recovery.owe(slot);
      this.#recovery.search();
      return false;
    });
  }

  #run(slot: number): void {
    const { core, replicas } = this;
    if (this.#recovery) this.#recovery.runOnTime(slot);
    else this.#launch(slot, replicas && (({ signal }) => replicas.claim(core, slot, signal)));
  }

  #launch(slot: number, claim: Agreement["claim"] | undefined): void {
    this.core.runSlot(new Run(slot, { byHand: false }), this, claim && { claim });
  }

  #miss(count: number, sequel: string): void {
    this.core.missed += count;
    log(this.logger, "warn", `${this.core.label} missed ${count} of its runs, ${sequel}`);
  }

  /**
   * On Deploy, deals with the slots before `minute` for which this instance got no call. Another
   * instance may have had them, or this very call is a late one for them. Only a coordinator knows.
   */
  #skipTo(minute: number): void {
    const { core: { slots }, replicas } = this;
    const isDueNow = this.#slotAfter(minute - 1) < minute + MINUTE;
    let from = this.dueAt;
    if (!this.#wasCalled && !isDueNow) {
      from = Math.min(from, this.#slotAfter(Math.max(minute - LOOK_BACK - 1, this.#resumedAt)));
    }
    this.#wasCalled = true;
    this.dueAt = Infinity;
    if (from >= minute || this.#recovery) return;

    let to = minute - 1;
    if (replicas && !isDueNow) {
      this.doneUntil = latestSlot(slots, to);
      this.#run(this.doneUntil);
      to = this.doneUntil - 1;
    }
    if (from > to) return;
    this.#uncalled = { from, to };
    if (replicas?.canRead) {
      this.#launch(from, ({ signal }) => this.#countUnclaimed(from, to, replicas, signal));
    } else {
      const since = `as this instance got no call for them since ${new Date(from).toISOString()}`;
      this.#miss(slots.count(from - 1, to), `${since}; another may have run them`);
    }
  }

  /** Counts the slots from `from` to `to` that no replica claimed. It is a claim that never wins. */
  async #countUnclaimed(
    from: number,
    to: number,
    replicas: Replicas,
    signal: AbortSignal,
  ): Promise<false> {
    const { core } = this;
    let slot = latestSlot(core.slots, to);
    let unclaimed = 0;
    for (let read = 0; read < MAX_CLAIMS_READ && slot >= from; read++) {
      if (core.slots.next(slot) + MAX_SKEW <= Date.now()) break;
      if (await replicas.read(slotKey("slot", core, slot), signal) === undefined) unclaimed++;
      slot = latestSlot(core.slots, slot - 1);
    }
    if (unclaimed > 0) this.#miss(unclaimed, "for which no instance was called in time");
    if (slot >= from) {
      const text = `${core.label} got no call on this instance for ` +
        `${core.slots.count(from - 1, slot)} earlier slots; another may have run them`;
      log(this.logger, unclaimed > 0 ? "warn" : "info", text);
    }
    return false;
  }

  #slotAfter(time: number): number {
    return this.core.slots.next(Math.max(time, this.doneUntil));
  }

  /** Waits for the first slot after `time`, unless it already waits for an earlier one. */
  #book(time: number): void {
    if (this.#started && !this.paused) this.#waitFor(Math.min(this.#slotAfter(time), this.dueAt));
  }

  #waitFor(slot: number): void {
    this.dueAt = slot;
    if (slot < this.#timerLimit()) this.timetable.update(this);
    else this.timetable.remove(this);
  }

  #timerLimit(): number {
    if (this.inHandler || this.#scope === "all") return Infinity;
    return this.#scope === "none" ? -Infinity : startOfMinute(Date.now()) + MINUTE;
  }

  #withdraw(): void {
    this.#uncalled = undefined;
    this.#waitFor(Infinity);
    this.#recovery?.stop();
    for (const run of this.runs) run.windDown();
  }
}

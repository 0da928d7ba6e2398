// One timer over a heap of everything that is waiting for its time.
import { Heap, type HeapItem } from "../_internal/heap.ts";
import type { Timer } from "../_internal/timers.ts";

/** Something that waits in a timetable. */
export interface Appointment extends HeapItem {
  /** When it is due, in milliseconds since the epoch. */
  readonly dueAt: number;
  /** Of two that are due at once, the lower goes first. */
  readonly order: number;
  /** Called when it is due. Must move it to a later time or remove it. */
  fire(): void;
}

// Timers stand still during a suspend and ignore changes to the clock, so look at it now and then.
// This also keeps each wait far below the 24.8 days at which setTimeout overflows.
const LONGEST_NAP = 60_000;

// Between batches, short runs finish. With thousands due at once, that spares the garbage collector
// from copying them all, which would otherwise be most of their lateness.
const BATCH = 32;

function isBefore(a: Appointment, b: Appointment): boolean {
  return a.dueAt < b.dueAt || (a.dueAt === b.dueAt && a.order < b.order);
}

export class Timetable {
  readonly #heap = new Heap(isBefore);
  #timer: Timer | undefined;
  #armedFor: number | undefined;
  #firing = false;

  /** Adds an appointment, or moves it after its `dueAt` changed. */
  update(appointment: Appointment): void {
    this.#heap.update(appointment);
    this.#arm();
  }

  remove(appointment: Appointment): void {
    this.#heap.remove(appointment);
    this.#arm();
  }

  /**
   * Fires all that is due by `now`. A timer that rang early finds nothing, and since `now` stays as
   * it is, slow tasks can't keep this going for ever.
   */
  fireDue(now: number = Date.now()): void {
    const isDue = (): boolean => (this.#heap.first?.dueAt ?? Infinity) <= now;
    this.#firing = true;
    for (let count = 0; count < BATCH && isDue(); count++) this.#heap.first?.fire();
    this.#firing = false;
    this.#arm({ afresh: true });
    if (isDue()) void Promise.resolve().then(() => this.fireDue(now));
  }

  #arm({ afresh = false } = {}): void {
    const dueAt = this.#heap.first?.dueAt;
    if (this.#firing || (dueAt === this.#armedFor && !afresh)) return;
    clearTimeout(this.#timer);
    this.#armedFor = dueAt;
    if (dueAt === undefined) return;
    const wait = Math.max(0, Math.min(dueAt - Date.now(), LONGEST_NAP));
    this.#timer = setTimeout(() => this.fireDue(), wait);
  }
}

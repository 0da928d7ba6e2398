// How replicas agree, with nothing but an atomic "set if absent". docs/task.md lists the keys.
import { messageOf } from "../_internal/error.ts";
import { untilAborted, withDeadline } from "../_internal/timers.ts";
import { Lease } from "./_lease.ts";
import type { Slots } from "./_slots.ts";
import type { Coordinator } from "./coordinator.ts";
import { TaskError } from "./error.ts";

/** What the keys and their lifetimes are made from. */
interface SharedTask {
  readonly name: string;
  readonly spec: string;
  readonly slots: Slots;
}

const PREFIX = "waggle:task:v1";
const ANSWER_TIMEOUT = 5000;
/** How far the replicas' clocks may be apart. */
const MAX_SKEW = 5 * 60_000;
const MIN_LEASE = 3000;
const MAX_LEASE = 30_000;

/** Makes one call to the coordinator, which may fail in any way, or hang. */
async function ask<T>(call: () => Promise<T>, timeout: number, signal?: AbortSignal): Promise<T> {
  signal?.throwIfAborted();
  try {
    const silent = (): Error => new Error(`no answer within ${timeout} ms`);
    return await withDeadline(untilAborted(Promise.resolve(call()), signal), timeout, silent);
  } catch (cause) {
    signal?.throwIfAborted();
    const message = `The coordinator failed: ${messageOf(cause)}`;
    throw new TaskError("coordinator_failed", message, { cause });
  }
}

/** One replica's dealings with the others. */
export class Replicas {
  readonly #coordinator: Coordinator;
  readonly #leaseTime: number | undefined;
  readonly #id = crypto.randomUUID();

  constructor(coordinator: Coordinator, leaseTime: number | undefined) {
    this.#coordinator = coordinator;
    this.#leaseTime = leaseTime;
  }

  /** Whether this replica is the one that takes the slot. */
  claim(task: SharedTask, slot: number, signal: AbortSignal): Promise<boolean> {
    return this.#add(`${PREFIX}:slot:${slot}:${task.name}`, claimTime(task, slot), signal);
  }

  /** Like `claim`, for a slot from before this replica started. A new task has missed nothing. */
  async claimMissed(task: SharedTask, slot: number, signal: AbortSignal): Promise<boolean> {
    // One replica decides: otherwise the second to start would find the first one's mark.
    const decider = `${PREFIX}:catch-up:${slot}:${task.name}`;
    if (!await this.#add(decider, claimTime(task, slot), signal)) return false;
    const identity = JSON.stringify([task.name, task.spec, task.slots.zone.name]);
    const isNew = await this.#add(`${PREFIX}:known:${identity}`, undefined, signal);
    return !isNew && await this.claim(task, slot, signal);
  }

  /** Marks the task as running here, unless it runs elsewhere. */
  async lease(
    task: SharedTask,
    signal: AbortSignal,
    onLost: (error: TaskError) => void,
  ): Promise<Lease | undefined> {
    const key = `${PREFIX}:running:${task.name}`;
    const ttl = this.#leaseTime ?? defaultLeaseTime(task.slots);
    const timeout = Math.min(ttl / 2, ANSWER_TIMEOUT);
    const askedAt = performance.now();
    if (!await this.#add(key, ttl, signal, timeout)) return undefined;

    const coordinator = this.#coordinator;
    const write = (ttl: number): Promise<unknown> => coordinator.set(key, this.#id, { ttl });
    return new Lease({
      ttl,
      askedAt,
      renew: (signal) => ask(() => write(ttl), timeout, signal),
      remove: (signal) => ask(() => coordinator.delete?.(key) ?? write(1), timeout, signal),
      onLost,
    });
  }

  #add(
    key: string,
    ttl: number | undefined,
    signal: AbortSignal,
    timeout = ANSWER_TIMEOUT,
  ): Promise<boolean> {
    const options = ttl === undefined ? {} : { ttl };
    const add = (): Promise<boolean> =>
      this.#coordinator.set(key, this.#id, { ...options, onlyIf: "absent" });
    return ask(add, timeout, signal);
  }
}

/** However late a replica is, it asks only for its latest slot: a claim must last to the next. */
function claimTime({ slots }: SharedTask, slot: number): number {
  return Math.max(slots.next(slot) - Date.now(), 0) + MAX_SKEW;
}

/** A crash should cost a frequent task few slots, and a short stall should not abort a rare one. */
function defaultLeaseTime(slots: Slots): number {
  const next = slots.next(Date.now());
  return Math.max(MIN_LEASE, Math.min(slots.next(next) - next, MAX_LEASE));
}

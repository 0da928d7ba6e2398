// Makes one process's changes to a key take effect in the order of the calls, and win over the
// loads of that key which it has in flight.
//
// A change of several steps holds the key's turn, and later changes wait for it. The exception is a
// save, which is a `set` that first goes to the user's database. A later `set` or `delete` does not
// wait for that, since the user's `store` function may be the very code that makes the call. It
// goes first, and the save then leaves its value out of the cache. A counter or `onlyIf` does wait,
// and later changes wait behind it, apart from those that a `store` function itself makes.
import type { Awaitable } from "../_internal/awaitable.ts";
import { builtin } from "../_internal/runtime.ts";
import { isTimeout } from "./_arguments.ts";
import { KeyQueue } from "./_key_queue.ts";

/** The right to cache a value that is still being fetched. */
export interface Lease {
  readonly key: string;
  /** Set once the key was written, deleted or cleared. */
  revoked: boolean;
  /** The tags that were deleted while the lease was held. */
  deletedTags?: Set<string>;
}

/** The leases on one backend. Holds memory only for the keys that have one. */
export class Leases {
  /** Most keys have one lease, which is not worth a Set. */
  readonly #byKey = new Map<string, Lease | Set<Lease>>();
  /** This one, and those of the stores that were found beneath a user's wrapper. */
  readonly #tables: Leases[] = [this];

  /** Lets the changes that `beneath` sees revoke the leases that are added here from now on. */
  follow(beneath: Leases): void {
    for (const table of beneath.#tables) {
      if (!this.#tables.includes(table)) this.#tables.push(table);
    }
  }

  /** Whether a store was found beneath the wrapper: any, or the one that has these leases. */
  follows(beneath?: Leases): boolean {
    return beneath ? this.#tables.indexOf(beneath) > 0 : this.#tables.length > 1;
  }

  add(lease: Lease, where?: "only beneath"): void {
    for (const table of this.#tables) {
      if (where && table === this) continue;
      const held = table.#byKey.get(lease.key);
      if (held instanceof Set) held.add(lease);
      else table.#byKey.set(lease.key, held ? new Set([held, lease]) : lease);
    }
  }

  remove(lease: Lease): void {
    for (const table of this.#tables) {
      const held = table.#byKey.get(lease.key);
      if (held === lease || (held instanceof Set && held.delete(lease) && held.size === 0)) {
        table.#byKey.delete(lease.key);
      }
    }
  }

  revoke(key: string): void {
    const held = this.#byKey.size > 0 ? this.#byKey.get(key) : undefined;
    if (held instanceof Set) { for (const lease of held) lease.revoked = true; }
    else if (held) held.revoked = true;
  }

  revokeAll(): void {
    for (const key of this.#byKey.keys()) this.revoke(key);
  }

  /** A loader may yet choose this tag for a value that it read before the tag was deleted. */
  noteDeletedTag(tag: string): void {
    for (const lease of this.all()) (lease.deletedTags ??= new Set()).add(tag);
  }

  of(key: string): Iterable<Lease> | undefined {
    const held = this.#byKey.get(key);
    return held instanceof Set ? held : held && [held];
  }

  all(): Lease[] {
    return [...this.#byKey.values()].flatMap((held) => held instanceof Set ? [...held] : held);
  }
}

/** An `update` depends on what the key holds, as a counter or `onlyIf` does. */
export type ChangeKind = "set" | "delete" | "update";

export interface Save {
  /** Says that the save has read what it needs, so that later changes may go first. */
  yield(): void;
  /**
   * Runs the save's change to the cache. `overtaken` is given if a later change went first, and
   * says whether that one left a value of its own.
   */
  finish<T>(change: (overtaken: Awaitable<boolean> | undefined) => Awaitable<T>): Awaitable<T>;
}

/** A key's saves that have not finished, and the changes that wait behind them. */
interface Backlog {
  readonly saves: Set<{ overtaken?: Awaitable<boolean> }>;
  /** Changes that have yet to read the key. Nothing may overtake those. */
  readers: number;
}

/** A call of the user's `store` function. */
interface StoreCall {
  readonly key: string;
  hasEnded: boolean;
}

let storeCalls: import("node:async_hooks").AsyncLocalStorage<StoreCall> | undefined;
let storesRunning = 0;

/** Runs the user's `store`, so that its own changes are known, and never wait for its save. */
export async function callStore(key: string, store: () => unknown): Promise<void> {
  const call: StoreCall = { key, hasEnded: false };
  const calls = storeCalls ??= new (builtin("node:async_hooks").AsyncLocalStorage)();
  storesRunning++;
  try {
    await calls.run(call, store);
  } finally {
    call.hasEnded = true;
    // On Node 20, following calls slows every promise of the process.
    if (--storesRunning === 0) calls.disable();
  }
}

/** The key that is being saved, if the code that runs now was started by a `store` function. */
function keyBeingSaved(): string | undefined {
  const call = storesRunning > 0 ? storeCalls?.getStore() : undefined;
  return call?.hasEnded === false ? call.key : undefined;
}

export class ChangeOrder {
  /** The changes to the cache that are under way. */
  readonly turns: KeyQueue = new KeyQueue({ failTogether: true });
  readonly #saveTurns = new KeyQueue();
  readonly #backlogs = new Map<string, Backlog>();
  /** Resolves when the `clear` under way ends, with its error if that is a timeout. */
  #clearing: Promise<Error | undefined> | undefined;
  /** Whether that `clear` has yet to begin, because a save is ahead of it. */
  #clearAwaitsSave = false;

  /** Whether a change to the key would have nothing to wait for and nothing to overtake. */
  isIdle(key: string): boolean {
    if (this.#clearing || this.turns.has(key)) return false;
    return this.#backlogs.size === 0 || !this.#backlogs.has(key);
  }

  /** `group` is as for `KeyQueue.run`. */
  change<T>(key: string, kind: ChangeKind, job: () => Awaitable<T>, group?: string): Awaitable<T> {
    const saving = keyBeingSaved();
    const mayWait = saving === undefined || (kind === "update" && saving !== key);
    if (this.#clearing && (saving === undefined || !this.#clearAwaitsSave)) {
      return this.#clearing.then((timeout) =>
        timeout ? Promise.reject(timeout) : this.change(key, kind, job, group)
      );
    }
    const backlog = this.#backlogs.get(key);
    if (!backlog) return this.turns.run(key, job, group);
    if (mayWait && (kind === "update" || backlog.readers > 0)) {
      backlog.readers++;
      return this.#saveTurns.run(key, () => {
        backlog.readers--;
        this.#tidy(key, backlog);
        return this.turns.run(key, job, group);
      }, "behind a save");
    }
    const result = this.turns.run(key, job, group);
    if (kind === "update") return result;
    const leftValue = kind === "set" && Promise.resolve(result).then(() => true, () => false);
    for (const save of backlog.saves) save.overtaken = leftValue;
    return result;
  }

  /** Runs the saves of one key in turn. */
  save<T>(key: string, kind: ChangeKind, job: (save: Save) => Promise<T>): Promise<T> {
    if (this.#clearing) return this.#clearing.then(() => this.save(key, kind, job));
    const backlog = this.#backlogs.get(key) ?? { saves: new Set(), readers: 0 };
    const state: { overtaken?: Awaitable<boolean> } = {};
    let isReader = kind === "update";
    if (isReader) backlog.readers++;
    backlog.saves.add(state);
    this.#backlogs.set(key, backlog);

    const stopReading = (): void => {
      if (isReader) backlog.readers--;
      isReader = false;
    };
    const leave = (): void => {
      stopReading();
      backlog.saves.delete(state);
      this.#tidy(key, backlog);
    };
    const finish: Save["finish"] = (change) => {
      leave();
      return this.turns.run(key, () => change(state.overtaken));
    };
    return this.#saveTurns.run(key, () => job({ yield: stopReading, finish }).finally(leave));
  }

  /** Runs `job` after the changes under way, and holds later ones back until it ends. */
  clear(job: () => Awaitable<void>): Awaitable<void> {
    const mayWait = keyBeingSaved() === undefined;
    if (this.#clearing) {
      if (!mayWait && this.#clearAwaitsSave) return this.turns.afterAll(job);
      return this.#clearing.then(() => this.clear(job));
    }
    const earlier: Awaitable<unknown>[] = [];
    for (const [key, { saves, readers }] of this.#backlogs) {
      if (mayWait && readers > 0) earlier.push(this.#saveTurns.after(key, () => {}));
      else for (const save of saves) save.overtaken = false;
    }
    const begin = (): Awaitable<void> => {
      this.#clearAwaitsSave = false;
      return this.turns.afterAll(job);
    };
    this.#clearAwaitsSave = earlier.length > 0;
    const result = earlier.length > 0 ? Promise.all(earlier).then(begin) : begin();
    if (result instanceof Promise) {
      const reopen = (error: unknown): Error | undefined => {
        this.#clearing = undefined;
        return isTimeout(error) ? error : undefined;
      };
      this.#clearing = result.then(reopen, reopen);
    }
    return result;
  }

  /** Resolves when no change is left, if there is any. */
  drained(): Promise<unknown> | undefined {
    const busy = this.#clearing ?? this.#saveTurns.drained() ?? this.turns.drained();
    return busy?.then(() => this.drained());
  }

  #tidy(key: string, backlog: Backlog): void {
    const isEmpty = backlog.saves.size === 0 && backlog.readers === 0;
    if (isEmpty && this.#backlogs.get(key) === backlog) this.#backlogs.delete(key);
  }
}

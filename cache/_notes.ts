// A user's wrapper, Proxy or subclass may stand between a pattern and one of our own caches. The
// pattern then calls public methods, and says in a note what their arguments can't.
//
// The note travels in the options. Many wrappers drop those, so it is also found if the wrapper
// passes the call on before its first `await`, or among the calls under way that need it most.
import type { Logger } from "../_internal/logger.ts";
import { RESERVED_PREFIX } from "./_driver.ts";
import { isEnvelope } from "./_envelope.ts";
import type { Lease, Leases } from "./_leases.ts";
import type { CacheCallOptions } from "./cache.ts";

const NOTE = Symbol("waggle.note");

export interface Note {
  /** The key as the wrapper was given it. It may put a prefix before that. */
  readonly key: string;
  /** What the wrapper was given to store. */
  readonly value?: unknown;
  /** The caller's leases, which changes to the store beneath must revoke. */
  readonly leases: Leases;
  /** The call is the pattern's own housekeeping, and no business of the patterns beneath. */
  readonly bare: boolean;
  /** The value was loaded, and is wanted only while this lease holds. */
  readonly lease?: Lease;
  /** The logger of the pattern that loaded the value. */
  readonly logger?: Logger;
  /** The call is a read, through a wrapper that seems to lose the notes of reads. */
  readonly mayBeLost?: boolean;
  /** Set when the note has come through the wrapper by itself. */
  hasArrived?: boolean;
}

/** The note of the wrapper's method that is on the call stack now. */
let onStack: Note | undefined;
/** By key, the calls under way that have one of our own keys or an envelope, or may lose their note. */
const underWay = new Map<string, Set<Note>>();
let readsUnderWay = 0;

export function withNote<T extends CacheCallOptions>(options: T, note: Note): T {
  return { ...options, [NOTE]: note };
}

/** Makes a call to a wrapper. */
export async function callWithNote<T>(note: Note, call: () => Promise<T>): Promise<T> {
  const { key, value, mayBeLost } = note;
  const isListed = mayBeLost || key.startsWith(RESERVED_PREFIX) || isEnvelope(value);
  if (isListed) underWay.set(key, (underWay.get(key) ?? new Set<Note>()).add(note));
  if (mayBeLost) readsUnderWay++;
  try {
    let result: Promise<T>;
    onStack = note;
    try {
      result = call();
    } finally {
      onStack = undefined;
    }
    return await result;
  } finally {
    if (mayBeLost) readsUnderWay--;
    const notes = underWay.get(key);
    if (notes?.delete(note) && notes.size === 0) underWay.delete(key);
  }
}

/** The note of a call that our cache with these leases was just given, if a pattern made it. */
export function noteOf(
  options: CacheCallOptions & { [NOTE]?: Note } | undefined,
  leases: Leases,
  key: string,
  value?: unknown,
): Note | undefined {
  const isOnStack = onStack && key.endsWith(onStack.key) && Object.is(value, onStack.value);
  const note = options?.[NOTE] ?? (isOnStack ? onStack : undefined);
  if (!note) return underWay.size > 0 ? findUnderWay(leases, key, value) : undefined;
  note.hasArrived = true;
  // The user's `store` function may run next, and its calls are its own.
  onStack = undefined;
  return note;
}

function findUnderWay(leases: Leases, key: string, value: unknown): Note | undefined {
  const reservedAt = key.indexOf(RESERVED_PREFIX);
  if (reservedAt >= 0) return underWay.get(key.slice(reservedAt))?.values().next().value;
  const isRead = value === undefined;
  if (isRead ? readsUnderWay === 0 : !isEnvelope(value)) return undefined;
  for (let start = 0; start <= key.length; start++) {
    for (const note of underWay.get(key.slice(start)) ?? []) {
      if (!isRead && note.value !== undefined) return note;
      // Not bare, because this may be another caller's read of the same key, which must still load.
      if (isRead && note.mayBeLost && note.leases.follows(leases)) return { ...note, bare: false };
    }
  }
}

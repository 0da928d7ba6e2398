// A user's wrapper, Proxy or subclass may stand between a pattern and one of our own caches. The
// pattern then calls public methods, and says in a note what their arguments can't.
//
// The note travels in the options. Many wrappers drop those, so it is also found if the wrapper
// passes the call on before its first `await`, or if the key or value can only be one of ours.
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
}

/** The note of the wrapper's method that is on the call stack now. */
let onStack: Note | undefined;
/** The notes of the calls under way that have one of our own keys, or an envelope. */
const underWay = new Map<string, Note>();

export function withNote<T extends CacheCallOptions>(options: T, note: Note): T {
  return { ...options, [NOTE]: note };
}

/** Makes a call to a wrapper. */
export async function callWithNote<T>(note: Note, call: () => Promise<T>): Promise<T> {
  const isListed = note.key.startsWith(RESERVED_PREFIX) || isEnvelope(note.value);
  if (isListed) underWay.set(note.key, note);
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
    if (isListed && underWay.get(note.key) === note) underWay.delete(note.key);
  }
}

/** The note of the call that one of our caches has just been given, if a pattern made it. */
export function noteOf(
  options: CacheCallOptions & { [NOTE]?: Note } | undefined,
  key: string,
  value?: unknown,
): Note | undefined {
  const note = options?.[NOTE] ?? (onStack || underWay.size > 0 ? find(key, value) : undefined);
  // The user's `store` function may run next, and its calls are its own.
  if (note === onStack) onStack = undefined;
  return note;
}

function find(key: string, value: unknown): Note | undefined {
  if (onStack && key.endsWith(onStack.key) && Object.is(value, onStack.value)) return onStack;
  const reservedAt = key.indexOf(RESERVED_PREFIX);
  if (reservedAt >= 0) return underWay.get(key.slice(reservedAt));
  if (!isEnvelope(value)) return undefined;
  for (let start = 0; start <= key.length; start++) {
    const note = underWay.get(key.slice(start));
    if (note) return note;
  }
}

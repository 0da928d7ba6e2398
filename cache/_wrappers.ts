// A user's own cache, or their wrapper, Proxy or subclass of one of ours, may stand beneath a
// pattern. The pattern then has only public methods, and two ways to say what their arguments can't.
//
// An envelope holds an entry that is more than a value. Every pattern opens it, on any store.
//
// A note tells one of our caches beneath the wrapper what a call is for. It travels in the options.
// Many wrappers drop those, so it is also found if the wrapper passes the call on before its first
// `await`, or among the calls under way that need it most.
import type { Logger } from "../_internal/logger.ts";
import { type Entry, isMarks, RESERVED_PREFIX, type WriteOptions } from "./_driver.ts";
import type { Lease, Leases } from "./_order.ts";
import type { CacheCallOptions } from "./cache.ts";

export interface Envelope extends Entry<unknown> {
  readonly $waggle: 1;
  /** Unix time in milliseconds, for a counter that must keep its TTL. */
  readonly expires?: number;
}

const FIELDS = new Set(["$waggle", "value", "freshUntil", "expires", "tags", "literal"]);

/** Whether a user's own cache would have the value taken for an envelope. */
export function hasEnvelopeMark(value: unknown): value is Envelope {
  return typeof value === "object" && value !== null && "$waggle" in value &&
    value.$waggle === 1 && isMarks(value);
}

/** Whether the value is something that `seal` or `escape` could have made. */
export function isEnvelope(value: unknown): value is Envelope {
  if (!hasEnvelopeMark(value) || !Object.keys(value).every((name) => FIELDS.has(name))) {
    return false;
  }
  if (value.freshUntil !== undefined) return value.expires !== undefined;
  return value.tags !== undefined || !("value" in value) || hasEnvelopeMark(value.value);
}

/** What a user's own cache stores for the entry. A plain value is stored as it is. */
export function seal(value: unknown, { ttl, freshUntil, tags }: WriteOptions): unknown {
  const plain = value !== undefined && freshUntil === undefined && tags === undefined;
  if (plain && !hasEnvelopeMark(value)) return value;
  const expires = ttl === Infinity ? undefined : Date.now() + ttl;
  const fields = Object.entries({ $waggle: 1, value, freshUntil, expires, tags });
  return Object.fromEntries(fields.filter(([, field]) => field !== undefined));
}

/** Wraps a user's value that looks just like an envelope, so that it is not opened. */
export function escape<V>(value: V): V {
  // Stores take an envelope in place of any `V`.
  return { $waggle: 1, value, literal: true } as V;
}

/** The entry that is inside the envelopes of `entry`, with the marks of them all. */
export function unseal<V>(entry: Entry<V>): Entry<V> {
  const envelope = entry.value;
  if (entry.literal || !isEnvelope(envelope)) return entry;
  const freshUntil = Math.min(entry.freshUntil ?? Infinity, envelope.freshUntil ?? Infinity);
  return unseal({
    // An envelope holds what was meant for this cache.
    value: envelope.value as V | undefined,
    freshUntil: freshUntil === Infinity ? undefined : freshUntil,
    tags: entry.tags ? [...entry.tags, ...envelope.tags ?? []] : envelope.tags,
    literal: envelope.literal,
    sealed: true,
  });
}

/** The user's value in something that may be an envelope. */
export function contentOf<V>(stored: V): V {
  const { value } = unseal({ value: stored });
  return value === undefined ? stored : value;
}

/** The envelope with another value in it, and the TTL that it has left. */
export function refill(envelope: Envelope, value: unknown): { stored: Envelope; ttl: number } {
  const inner = hasEnvelopeMark(envelope.value) ? refill(envelope.value, value).stored : value;
  const ttl = Math.max(1, (envelope.expires ?? Infinity) - Date.now());
  return { stored: { ...envelope, value: inner }, ttl };
}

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

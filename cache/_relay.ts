// A user's wrapper, Proxy or subclass may stand between a pattern and one of our own caches. The
// pattern then calls public methods, and says in their options what the arguments can't. The note
// arrives if the wrapper passes the options on, and any other cache ignores it.
import type { Fence, Ticket } from "./_fence.ts";
import type { CacheCallOptions } from "./cache.ts";

const RELAY = Symbol("waggle.relay");

export interface Relay {
  /** On a read: the caller's loads, which writes to the store beneath must defeat. */
  readonly fence?: Fence;
  /** The call is the pattern's own housekeeping, and no business of the patterns beneath. */
  readonly bare?: boolean;
  /** On a write: the value was loaded, and is wanted only while this ticket holds. */
  readonly ticket?: Ticket;
  /** On a write: the value is an envelope, and this is what the user's database should get. */
  readonly content?: unknown;
}

export function withRelay<T extends CacheCallOptions>(options: T, relay: Relay): T {
  return { ...options, [RELAY]: relay };
}

export function relayOf(
  options: CacheCallOptions & { [RELAY]?: Relay } | undefined,
): Relay | undefined {
  return options?.[RELAY];
}

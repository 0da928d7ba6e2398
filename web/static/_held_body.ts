// Lets compression recognise the response of a file that is in memory, and keep its work with it.
import type { Awaitable } from "../../_internal/awaitable.ts";

/** The content of one version of a file. */
export interface HeldBody {
  readonly bytes: Uint8Array<ArrayBuffer>;
  /** Made for the first client that accepts it. */
  gzipped: Awaitable<Uint8Array<ArrayBuffer>> | undefined;
}

/** The key under which a response names its body. One that a filter makes has none. */
export const HELD_BODY = Symbol("held body");

/** A response whose body may be the whole of a file in memory. */
export type StaticResponse = Response & { [HELD_BODY]?: HeldBody };

// Knows which loader made a `get`, so that a load which would wait for itself fails and does not
// hang. That can be seen if the loader makes the call before its first `await`, or passes its signal.
import { builtin } from "../_internal/runtime.ts";
import type { Limiter } from "./_limiter.ts";

const OWNER = Symbol("waggle.loaderCall");

/** One call of a user's `load` or `loadMany`. */
export interface LoaderCall {
  /** The loads of `key` that wait for this call. */
  loadsOf(key: string): readonly object[];
  /** Where the call takes a place, if its pattern has a `concurrency`. */
  readonly limiter: Limiter | undefined;
  readonly isLoading: boolean;
  /** The calls whose `get`s wait for this one. */
  readonly waiting: Set<LoaderCall> | undefined;
}

type OwnedSignal = AbortSignal & { [OWNER]?: LoaderCall };

interface Frame {
  readonly call: LoaderCall;
  readonly outer: Frame | undefined;
}

let running: LoaderCall | undefined;
/**
 * Follows a loader that has a `concurrency` past its `await`s. Other loaders do without, because on
 * Node 20 this slows every promise of the process.
 */
let frames: import("node:async_hooks").AsyncLocalStorage<Frame> | undefined;

/** Calls a user's loader, so that its `get`s, and those with its signal, lead back to `call`. */
export function callLoader<Key, Context extends { signal: OwnedSignal }, Result>(
  call: LoaderCall,
  loader: (key: Key, context: Context) => Result,
  key: Key,
  context: Context,
): Result {
  context.signal[OWNER] = call;
  const outer = running;
  running = call;
  try {
    if (!call.limiter) return loader(key, context);
    frames ??= new (builtin("node:async_hooks").AsyncLocalStorage)();
    return frames.run({ call, outer: frames.getStore() }, loader, key, context);
  } finally {
    running = outer;
  }
}

/**
 * Whether the code that runs now was started by a loader which holds a place of this limiter. If
 * its `get` had to queue for another, all places could end up waiting for each other.
 */
export function holdsPlace(limiter: Limiter): boolean {
  for (let frame = frames?.getStore(); frame; frame = frame.outer) {
    if (frame.call.limiter === limiter && frame.call.isLoading) return true;
  }
  return false;
}

/** The loader that is making a `get` with this signal now, if that is known. */
export function callingLoader(
  signal: OwnedSignal | undefined,
): LoaderCall | undefined {
  return running ?? signal?.[OWNER];
}

/** Whether `call`, or a call that can't end before it does, passes the test. */
export function isOrHoldsUp(call: LoaderCall, test: (call: LoaderCall) => boolean): boolean {
  const calls = new Set([call]);
  for (const each of calls) {
    if (test(each)) return true;
    each.waiting?.forEach((outer) => calls.add(outer));
  }
  return false;
}

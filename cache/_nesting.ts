// Knows which loader made a `get`, so that a load which would wait for itself fails and does not
// hang. That can be seen if the loader makes the call before its first `await`, or passes its signal.
import type { Limiter } from "./_limiter.ts";

const OWNER = Symbol("waggle.loaderCall");

/** One call of a user's `load` or `loadMany`. */
export interface LoaderCall {
  /** The loads of `key` that wait for this call. */
  loadsOf(key: string): readonly object[];
  /** Where the call takes a place, if its pattern has a `concurrency`. */
  readonly limiter: Limiter | undefined;
  /** The calls whose `get`s wait for this one. */
  readonly waiting: Set<LoaderCall> | undefined;
}

type OwnedSignal = AbortSignal & { [OWNER]?: LoaderCall };

let running: LoaderCall | undefined;

export function callLoader<Key, Context, Result>(
  call: LoaderCall,
  loader: (key: Key, context: Context) => Result,
  key: Key,
  context: Context,
): Result {
  const outer = running;
  running = call;
  try {
    return loader(key, context);
  } finally {
    running = outer;
  }
}

/** A controller whose signal leads back to `call`. */
export function controllerFor(call: LoaderCall): AbortController {
  const controller = new AbortController();
  const signal: OwnedSignal = controller.signal;
  signal[OWNER] = call;
  return controller;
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

// Knows which loader made a `get`, so that a load which would wait for itself fails and does not
// hang. That can be seen if the loader makes the call before its first `await`, or passes its signal.

const OWNER = Symbol("waggle.loaderCall");

/** One call of a user's `load` or `loadMany`. */
export interface LoaderCall {
  /** The loads of `key` that wait for this call. */
  loadsOf(key: string): readonly object[];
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

/** The loads of `key` that can't end before `call` does. */
export function loadsWaitingFor(call: LoaderCall, key: string): object[] {
  const calls = new Set([call]);
  for (const each of calls) each.waiting?.forEach((outer) => calls.add(outer));
  return [...calls].flatMap((each) => each.loadsOf(key));
}

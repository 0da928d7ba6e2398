import { checkFunction, invalid, nonNegativeMs, positiveMs } from "./_arguments.ts";
import { Loader } from "./_loader.ts";
import type { Stack } from "./_stack.ts";
import type { LoadingOptions } from "./pattern_types.ts";

/**
 * The loader for a new loading pattern. Over another one it takes that one's settings where it is
 * given none, and asks that one's `load` first.
 */
export function createLoader<V>(
  { loader, store }: Stack<V>,
  options: LoadingOptions<V>,
  { share }: { share: boolean },
): Loader<V> {
  if (typeof options !== "object" || options === null) {
    throw invalid("A loading pattern's options", "an object such as { load, ttl }", options);
  }
  const below = loader instanceof Loader ? loader.settings : undefined;
  const { load } = options;
  const ttl = positiveMs("ttl", options.ttl ?? below?.ttl);
  const lock = options.lock ?? below?.lock ?? false;
  if (lock) store.driver.expectLocks?.();

  let sources = below?.sources ?? [];
  if (load !== undefined) {
    checkFunction("load", load);
    sources = [...sources.filter((source) => source.load !== load), { load, ttl }];
  } else if (options.ttl !== undefined) {
    sources = sources.map((source) => ({ ...source, ttl }));
  }
  const window = (name: "staleWhileRevalidate" | "staleIfError" | "missTtl"): number =>
    nonNegativeMs(name, options[name] ?? below?.[name]);

  return new Loader({
    sources,
    ttl,
    staleWhileRevalidate: window("staleWhileRevalidate"),
    staleIfError: window("staleIfError"),
    missTtl: window("missTtl"),
    timeout: positiveMs("timeout", options.timeout ?? below?.timeout),
    share: share || lock || (below?.share ?? false),
    lock,
    logger: options.logger ?? below?.logger ?? console,
  });
}

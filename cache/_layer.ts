// How a cache object leads to its stack.
import type { Stack } from "./_stack.ts";
import type { Cache } from "./cache.ts";

/** A property, because a private field can't be reached through a Proxy or `Object.create`. */
const LAYER = Symbol("waggle.layer");

/**
 * What stands behind one of our own caches.
 *
 * @internal
 */
export class Layer<V> {
  protected stack: Stack<V>;

  constructor(stack: Stack<V>) {
    this.stack = stack;
  }

  /** The stack for a call that starts now. */
  current(): Stack<V> {
    return this.stack;
  }
}

export function attachLayer<V>(cache: Cache<V>, layer: Layer<V>): void {
  Object.defineProperty(cache, LAYER, { value: layer, configurable: true });
}

/** The layer of one of our caches, also through a subclass or a Proxy. */
export function layerOf<V>(cache: Cache<V> & { [LAYER]?: unknown }): Layer<V> | undefined {
  const layer = cache[LAYER];
  return layer instanceof Layer ? layer : undefined;
}

/** The stack for a call of a method on `cache`. */
export function stackOf<V>(cache: Cache<V> & { [LAYER]?: Layer<V> }): Stack<V> {
  const layer = cache?.[LAYER];
  if (layer === undefined) throw new TypeError("Call this method on its cache, or bind it");
  return layer.current();
}

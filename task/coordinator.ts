/**
 * A store that all replicas share, through which they agree on who runs what. Every Waggle cache is
 * one, and so is anything else with such a `set`.
 */
export interface Coordinator {
  /**
   * Stores `value` for `ttl` milliseconds, or for good without a `ttl`. With `onlyIf: "absent"` it
   * must test and write in one atomic step, and resolve to whether it wrote.
   */
  set(key: string, value: string, options: { ttl?: number; onlyIf?: "absent" }): Promise<boolean>;
  /** Removes a key. Without this method, a key is removed by setting it for one millisecond. */
  delete?(key: string): Promise<unknown>;
}

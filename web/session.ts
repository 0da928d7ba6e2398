/**
 * One visitor's data, kept in the session store. It is loaded at first use, and each write reaches
 * the store before its promise resolves. While the store is out of reach, every method rejects
 * with an `HttpError` of status 503.
 *
 * @example
 * ```ts
 * import { createApp } from "@waggle/kit/web";
 *
 * const app = await createApp({ sessionOn: true });
 * app.get("/visits", async (ctx) => {
 *   const visits = (await ctx.session.get<number>("visits") ?? 0) + 1;
 *   await ctx.session.set("visits", visits);
 *   return ctx.json({ visits });
 * });
 * ```
 */
export interface Session {
  /** The value of a key, or `undefined`. `Value` is your claim about it, and is not checked. */
  get<Value = unknown>(key: string): Promise<Value | undefined>;
  /**
   * Stores a value; the first write starts the session and sends its cookie. The write is dropped
   * if another request has ended the session, or deleted this key, since this request loaded it.
   */
  set(key: string, value: unknown): Promise<void>;
  /** Removes a key. */
  delete(key: string): Promise<void>;
  /**
   * Moves the data to a new ID and ends the old one. Call it when a user logs in. What another
   * request has removed since this one loaded the session stays removed.
   */
  regenerate(): Promise<void>;
  /** Ends the session and clears its cookie. A later `set` starts a new one. */
  destroy(): Promise<void>;
}

/**
 * Messages for the next page that the visitor sees, such as "Saved" after a redirect. They travel
 * in a cookie, so they need no session. Views get them as `.flash`: `{{.flash.notice}}`.
 */
export interface Flash {
  /** Leaves a message of a kind, such as `"notice"` or `"error"`, for a later request. */
  set(kind: string, message: string): void;
  /** The message of a kind that an earlier request left. Later requests no longer get any. */
  get(kind: string): string | undefined;
  /** Every message that an earlier request left, by kind. Later requests no longer get any. */
  all(): Record<string, string>;
}

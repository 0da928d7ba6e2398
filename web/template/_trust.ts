import { SafeContent, type SafeKind } from "./safe.ts";

/** Go's mark for a value that can't be made safe. It is harmless anywhere, and easy to find. */
export const REFUSED = "ZgotmplZ";

export function isTrusted<Kind extends SafeKind>(
  value: unknown,
  kind: Kind,
): value is SafeContent & { kind: Kind } {
  return value instanceof SafeContent && value.kind === kind;
}

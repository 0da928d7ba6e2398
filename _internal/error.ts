/** The message of anything that was thrown. Never throws itself. */
export function messageOf(thrown: unknown): string {
  try {
    if (thrown instanceof AggregateError && thrown.message === "") {
      return thrown.errors.map(messageOf).join("; ");
    }
    return String(thrown instanceof Error ? thrown.message : thrown);
  } catch {
    return "a value that can't be printed";
  }
}

/** The `code` of a system or library error, such as `"ENOENT"`. */
export function codeOf(thrown: unknown): unknown {
  return typeof thrown === "object" && thrown !== null && "code" in thrown
    ? thrown.code
    : undefined;
}

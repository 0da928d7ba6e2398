import { messageOf } from "../_internal/error.ts";
import { type Logger, oneLine } from "../_internal/logger.ts";

/** Logs one line, and after it what was thrown, if anything. Never throws. */
export function log(logger: Logger, level: keyof Logger, text: string, ...thrown: unknown[]): void {
  try {
    const line = oneLine([text, ...thrown.map(messageOf)].join(": "));
    // An error adds its stack, but would also bring back line breaks that were just escaped.
    const errors = thrown.filter((error) => error instanceof Error && line.endsWith(error.message));
    logger[level](line, ...errors);
  } catch {
    // A broken logger must not stop the schedule, and there is nowhere else to report it.
  }
}

/** Where warnings and background failures go. `console` is one, and is the default. */
export interface Logger {
  /** Receives routine lines, such as access logs. */
  info(...data: unknown[]): void;
  /** Receives problems that Waggle worked around. */
  warn(...data: unknown[]): void;
  /** Receives failures that no caller was waiting for. */
  error(...data: unknown[]): void;
}

/** A logger that never throws or rejects. What `logger` fails to take goes to the console. */
export function guardedLogger(logger: Logger): Logger {
  const guard = (level: keyof Logger) => (...data: unknown[]): void => {
    const fallBack = (failure: unknown): void => {
      try {
        console.error("The logger failed:", failure, "\nIt was given:", ...data);
      } catch {
        // The console is the logger that failed, and there is nowhere else to say so.
      }
    };
    try {
      const result: unknown = logger[level](...data);
      if (result instanceof Promise) result.catch(fallBack);
    } catch (failure) {
      fallBack(failure);
    }
  };
  return { info: guard("info"), warn: guard("warn"), error: guard("error") };
}

const CONTROL = /[\p{Cc}\u2028\u2029\u202a-\u202e\u2066-\u2069]/gu;

/** Escapes line breaks and terminal controls, so that text can't forge or hide a log line. */
export function oneLine(text: string): string {
  return text.replace(CONTROL, (char) => {
    if (char === "\n") return "\\n";
    if (char === "\r") return "\\r";
    if (char === "\t") return "\\t";
    return `\\u${char.charCodeAt(0).toString(16).padStart(4, "0")}`;
  });
}

/** Quotes a user's key or name for a message: on one line, and cut if it is long. */
export function quote(text: string, maxLength = 200): string {
  return oneLine(JSON.stringify(text.length > maxLength ? `${text.slice(0, maxLength)}…` : text));
}

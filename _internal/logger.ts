/** Where warnings and background failures go. `console` is one, and is the default. */
export interface Logger {
  /** Receives routine lines, such as access logs. */
  info(...data: unknown[]): void;
  /** Receives problems that Waggle worked around. */
  warn(...data: unknown[]): void;
  /** Receives failures that no caller was waiting for. */
  error(...data: unknown[]): void;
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

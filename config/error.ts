/** What kind of problem a {@linkcode ConfigError} reports. */
export type ConfigErrorCode =
  | "missing_key"
  | "invalid_value"
  | "decode_failed"
  | "syntax"
  | "encoding"
  | "unknown_format"
  | "not_found"
  | "include_cycle"
  | "limit_exceeded"
  | "permission_denied"
  | "read_failed"
  | "write_failed"
  | "cannot_set"
  | "cannot_convert"
  | "invalid_argument"
  | "unavailable"
  | "auth_failed"
  | "closed";

/** One of the problems that `decode` found. */
export interface ConfigIssue {
  /** The full key, joined with dots. */
  readonly key: string;
  /** What is wrong with its value. */
  readonly message: string;
  /** Where the value came from; for a missing key, where its section did. */
  readonly source?: string;
  /** The line in `source`, counted from 1. */
  readonly line?: number;
}

/** The details that a {@linkcode ConfigError} may carry. */
export interface ConfigErrorOptions {
  /** The error behind this one. */
  cause?: unknown;
  /** The key concerned. */
  key?: string;
  /** The file or other source concerned. */
  source?: string;
  /** The line in `source`, counted from 1. */
  line?: number;
  /** Every problem that `decode` found. */
  issues?: readonly ConfigIssue[];
}

/** A source that can't be read or written, or a value that is missing or malformed. */
export class ConfigError extends Error {
  /** Always `"ConfigError"`. */
  override readonly name = "ConfigError";
  /** The kind of problem. Unlike the message, it is stable between versions. */
  readonly code: ConfigErrorCode;
  /** The key concerned. */
  readonly key: string | undefined;
  /** The file or other source concerned. */
  readonly source: string | undefined;
  /** The line in `source`, counted from 1. */
  readonly line: number | undefined;
  /** Every problem that `decode` found; empty for other errors. */
  readonly issues: readonly ConfigIssue[];

  /** Creates an error with a stable `code`. */
  constructor(code: ConfigErrorCode, message: string, options: ConfigErrorOptions = {}) {
    super(message, "cause" in options ? { cause: options.cause } : undefined);
    this.code = code;
    this.key = options.key;
    this.source = options.source;
    this.line = options.line;
    this.issues = options.issues ?? [];
  }
}

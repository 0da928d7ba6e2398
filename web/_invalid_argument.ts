import { HttpError } from "./http_error.ts";

/** The error for a mistake in the app's own code. */
export function invalidArgument(message: string): HttpError {
  return new HttpError(500, message, { code: "invalid_argument" });
}

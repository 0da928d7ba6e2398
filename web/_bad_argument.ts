import { HttpError } from "./http_error.ts";

/** The error for a mistake in the app's own code. */
export function badArgument(message: string): HttpError {
  return new HttpError(500, message, { code: "bad_argument" });
}

import type { Duration } from "../_internal/duration.ts";

/** What `app.listen` takes beside the app's settings. */
export interface ListenOptions {
  /** In place of `httpAddr` and `httpsAddr`. */
  hostname?: string;
  /** In place of `httpPort`, or of `httpsPort` when HTTPS is on; 0 picks a free one. */
  port?: number;
  /** Whether SIGTERM and SIGINT close the server and then end the process. Default: true. */
  handleSignals?: boolean;
  /**
   * How long closing waits for requests in flight. Node and Bun then drop their connections; Deno
   * can't, and keeps them until the client or the process goes. Default: `"30s"`.
   */
  closeTimeout?: Duration;
}

/** An app that is listening. */
export interface Server {
  /** Where the app is, such as `http://127.0.0.1:8080`: over HTTPS if that is on. */
  readonly url: string;
  /** Where it is over plain HTTP, unless `enableHttp` is off. */
  readonly httpUrl: string | undefined;
  /** Where the admin page is, with `enableAdmin`. */
  readonly adminUrl: string | undefined;
  /**
   * Resolves once the server has closed, whether by `close` or by a signal. After a signal, the
   * code that awaits this has another `closeTimeout` to clean up before the process is ended.
   */
  readonly closed: Promise<void>;
  /** Stops taking connections, and lets the requests in flight finish. */
  close(): Promise<void>;
  /** The same as `close`. */
  [Symbol.asyncDispose](): Promise<void>;
}

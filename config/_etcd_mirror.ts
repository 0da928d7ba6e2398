// A local copy of the keys under a prefix, kept current through outages and compactions.
import type { IKeyValue, IWatchResponse } from "etcd3";
import { messageOf } from "../_internal/error.ts";
import { type Logger, oneLine, quote } from "../_internal/logger.ts";
import { sleep, untilAborted, withDeadline } from "../_internal/timers.ts";
import {
  EtcdClient,
  type EtcdSettings,
  isAuthFailure,
  loadLibrary,
  type Snapshot,
} from "./_etcd_client.ts";
import { ConfigError, type ConfigErrorCode } from "./error.ts";

const FIRST_RETRY_MS = 100;
const LAST_RETRY_MS = 1000;
/** A frozen member or a dead link ends no stream, so only asking finds it out. */
const PING_MS = 5000;
const TOO_LARGE = /larger than max|request is too large|too many operations/i;

const HINTS: Partial<Record<ConfigErrorCode, string>> = {
  auth_failed: ". Check `username`, `password` and the user's roles",
  invalid_argument: ". For TLS on this runtime, use a host name or give `tls.serverName`",
};

const utf8 = new TextDecoder("utf-8", { fatal: true, ignoreBOM: true });

function codeFor(error: unknown): ConfigErrorCode {
  if (isAuthFailure(error)) return "auth_failed";
  if (messageOf(error).includes("options.servername")) return "invalid_argument";
  return TOO_LARGE.test(messageOf(error)) ? "limit_exceeded" : "unavailable";
}

export class EtcdMirror {
  /** The value of each key. */
  readonly values = new Map<string, string>();
  readonly #settings: EtcdSettings;
  readonly #logger: Logger;
  readonly #changed: () => void;
  readonly #closing = new AbortController();
  /** Checks whether what a `write` waits for has come. */
  readonly #waiting = new Set<() => void>();
  #revision: bigint | undefined;
  #client: EtcdClient | undefined;
  #attempts = 0;
  #lastError: unknown = new Error("no answer in time");

  constructor(settings: EtcdSettings, logger: Logger, changed: () => void) {
    this.#settings = settings;
    this.#logger = logger;
    this.#changed = changed;
  }

  /** Makes the first copy, trying until the timeout, and from then on follows in the background. */
  async start(signal?: AbortSignal): Promise<void> {
    await loadLibrary();
    try {
      const connected = this.#connect((error) => codeFor(error) === "unavailable");
      void this.#follow(await untilAborted(this.#inTime(connected), signal));
    } catch (error) {
      this.close();
      throw signal?.aborted ? signal.reason : this.#failure("read", error);
    }
  }

  /** Writes keys, and waits until the local copy has them. */
  async write(values: ReadonlyMap<string, string | undefined>): Promise<void> {
    const deadline = performance.now() + this.#settings.timeout;
    let revision: bigint;
    try {
      const client = await this.#until(() => this.#client, deadline);
      revision = await this.#inTime(client.write(values), deadline);
    } catch (error) {
      throw this.#failure("write to", error);
    }
    try {
      await this.#until(() => (this.#revision ?? 0n) >= revision || undefined, deadline);
    } catch (error) {
      if (!this.#closing.signal.aborted) {
        throw this.#failure("read back what was written to", error);
      }
    }
  }

  close(): void {
    this.#closing.abort(new ConfigError("closed", "The config is closed"));
  }

  #failure(action: string, cause: unknown): ConfigError {
    if (cause instanceof ConfigError) return cause;
    const code = codeFor(cause);
    const { endpoints, timeout } = this.#settings;
    const limit = code === "unavailable" ? ` within ${timeout} ms` : "";
    const hint = HINTS[code] ?? "";
    const message = `Can't ${action} etcd at ${endpoints.join(", ")}${limit}: ${messageOf(cause)}`;
    return new ConfigError(code, oneLine(message + hint), { cause, source: "etcd" });
  }

  #inTime<T>(work: Promise<T>, deadline = performance.now() + this.#settings.timeout): Promise<T> {
    const timedOut = (): Error => new Error(messageOf(this.#lastError));
    const cancellable = untilAborted(work, this.#closing.signal);
    return withDeadline(cancellable, deadline - performance.now(), timedOut);
  }

  async #until<T>(check: () => T | undefined, deadline: number): Promise<T> {
    let poll = (): void => {};
    const found = new Promise<T>((resolve) => {
      poll = () => {
        const result = check();
        if (result !== undefined) resolve(result);
      };
    });
    this.#waiting.add(poll);
    poll();
    try {
      return await this.#inTime(found, deadline);
    } finally {
      this.#waiting.delete(poll);
    }
  }

  /** Tries the members in turn until one gives a copy of the keys. */
  async #connect(shouldRetry: (error: unknown) => boolean): Promise<EtcdClient> {
    const library = await loadLibrary();
    const { endpoints, timeout } = this.#settings;
    const { signal } = this.#closing;
    for (let wait = FIRST_RETRY_MS;; wait = Math.min(wait * 2, LAST_RETRY_MS)) {
      for (let left = endpoints.length; left > 0; left--) {
        signal.throwIfAborted();
        const endpoint = endpoints[this.#attempts++ % endpoints.length];
        // A member that hangs must leave time for the others.
        const client = new EtcdClient(
          library,
          endpoint,
          this.#settings,
          timeout / endpoints.length,
        );
        try {
          this.#adopt(await untilAborted(this.#read(client), signal));
          return client;
        } catch (error) {
          client.close();
          if (signal.aborted || !shouldRetry(error)) throw error;
          this.#lastError = error;
        }
      }
      await sleep(wait, signal);
    }
  }

  /** Goes back to where the copy stopped, so that the watch replays every change since. */
  async #read(client: EtcdClient): Promise<Snapshot> {
    try {
      return await client.read(this.#revision);
    } catch (error) {
      // That revision was compacted away, or belongs to data that has since been replaced.
      if (/compacted|future revision/.test(messageOf(error))) return await client.read();
      throw error;
    }
  }

  async #follow(first: EtcdClient): Promise<void> {
    const { signal } = this.#closing;
    const name = `etcd at ${this.#settings.endpoints.join(", ")}`;
    try {
      for (let client = first;; client = await this.#connect(() => true)) {
        if (client !== first) this.#logger.info(`Reconnected to ${name}`);
        this.#lastError = await this.#watch(client);
        signal.throwIfAborted();
        const reason = oneLine(messageOf(this.#lastError));
        this.#logger.warn(`Lost ${name}, so keeping the last values while reconnecting: ${reason}`);
        await sleep(FIRST_RETRY_MS, signal);
      }
    } catch (error) {
      if (!signal.aborted) this.#logger.error(`Stopped following ${name}`, error);
    }
  }

  /** Follows one member for as long as that works, and gives the reason why it ended. */
  async #watch(client: EtcdClient): Promise<unknown> {
    const session = new AbortController();
    const keepPinging = async (): Promise<never> => {
      for (;;) await sleep(PING_MS, session.signal).then(() => client.ping());
    };
    const watching = client.watch(
      this.#revision ?? 0n,
      (events) => this.#apply(events),
      session.signal,
    );
    this.#client = client;
    this.#wake();
    const reason = await untilAborted(Promise.race([watching, keepPinging()]), this.#closing.signal)
      .catch((error: unknown) => error);
    this.#client = undefined;
    session.abort();
    client.close();
    return reason;
  }

  #adopt({ revision, pairs }: Snapshot): void {
    this.values.clear();
    for (const pair of pairs) this.#store(pair, false);
    this.#advance(revision);
  }

  #apply(events: IWatchResponse["events"]): void {
    events.forEach(({ type, kv }, index) => {
      this.#store(kv, type === "Delete");
      // The events of one revision are one transaction, which readers see whole.
      const isLast = events[index + 1]?.kv.mod_revision !== kv.mod_revision;
      if (isLast) this.#advance(BigInt(kv.mod_revision));
    });
  }

  #store(pair: IKeyValue, isDeleted: boolean): void {
    const key = pair.key.toString();
    try {
      if (isDeleted) this.values.delete(key);
      else this.values.set(key, utf8.decode(pair.value));
    } catch {
      this.#logger.warn(`Ignoring the value of the etcd key ${quote(key)}: it is not UTF-8 text`);
    }
  }

  #advance(revision: bigint): void {
    this.#revision = revision;
    this.#changed();
    this.#wake();
  }

  #wake(): void {
    for (const poll of this.#waiting) poll();
  }
}

// The few calls that a config makes to one etcd member, each with a deadline.
import { Buffer } from "node:buffer";
import { rootCertificates } from "node:tls";
import type { Etcd3, IKeyValue, IOptions, IRequestOp, IWatchResponse } from "etcd3";
import { messageOf } from "../_internal/error.ts";
import { withDeadline } from "../_internal/timers.ts";
import { MAX_BYTES } from "./_files.ts";
import { ConfigError } from "./error.ts";
import type { EtcdTlsOptions } from "./etcd_source.ts";

export interface EtcdSettings {
  /** Each with its scheme and port. */
  endpoints: string[];
  prefix: string;
  auth: { username: string; password: string } | undefined;
  timeout: number;
  tls: EtcdTlsOptions | undefined;
}

export interface Snapshot {
  revision: bigint;
  pairs: IKeyValue[];
}

type Library = typeof import("etcd3");

export async function loadLibrary(): Promise<Library> {
  try {
    return await import("etcd3");
  } catch (cause) {
    const message = `Can't load the etcd client: ${messageOf(cause)}. ` +
      "Under Deno it needs --allow-net, --allow-env and --allow-read";
    throw new ConfigError("permission_denied", message, { cause });
  }
}

function credentialsOf({ ca, cert, key }: EtcdTlsOptions): IOptions["credentials"] {
  const bytes = (pem: string | Uint8Array): Buffer =>
    Buffer.from(typeof pem === "string" ? new TextEncoder().encode(pem) : pem);
  return {
    rootCertificate: bytes(ca ?? rootCertificates.join("\n")),
    certChain: cert ? bytes(cert) : undefined,
    privateKey: key ? bytes(key) : undefined,
  };
}

/** The keys that start with `prefix`, which ends with a slash. `\0` to `\0` is every key. */
function rangeOf(prefix: string): { key: Buffer; range_end: Buffer } {
  if (prefix === "") return { key: Buffer.from("\0"), range_end: Buffer.from("\0") };
  return { key: Buffer.from(prefix), range_end: Buffer.from(`${prefix.slice(0, -1)}0`) };
}

export class EtcdClient {
  readonly #etcd: Etcd3;
  readonly #range: ReturnType<typeof rangeOf>;
  readonly #timeout: number;

  /** `timeout` bounds each call. */
  constructor(library: Library, endpoint: string, settings: EtcdSettings, timeout: number) {
    this.#range = rangeOf(settings.prefix);
    this.#timeout = timeout;
    this.#etcd = new library.Etcd3({
      hosts: endpoint,
      auth: settings.auth,
      credentials: settings.tls && credentialsOf(settings.tls),
      defaultCallOptions: ({ isStream }) => isStream ? {} : { deadline: Date.now() + timeout },
      grpcOptions: {
        "grpc.max_receive_message_length": MAX_BYTES,
        // In the shared pool, a new client would inherit the growing back-off of an old one.
        "grpc.use_local_subchannel_pool": 1,
      },
    });
  }

  /** The keys as they were at `revision`, or as they are now. */
  async read(revision?: bigint): Promise<Snapshot> {
    const request = { ...this.#range, revision: String(revision ?? 0) };
    const { header, kvs } = await this.#bounded(this.#etcd.kv.range(request));
    return { revision: revision ?? BigInt(header.revision), pairs: kvs };
  }

  /** Fails unless the member answers and is in touch with a majority of its cluster. */
  async ping(): Promise<void> {
    await this.#bounded(this.#etcd.kv.range({ key: this.#range.key, count_only: true }));
  }

  /** Puts each key, or deletes it if its value is `undefined`, all in one revision. */
  async write(values: ReadonlyMap<string, string | undefined>): Promise<bigint> {
    const success = Array.from(values, ([name, value]): IRequestOp => {
      const key = Buffer.from(name);
      if (value === undefined) return { request_delete_range: { key } };
      return { request_put: { key, value: Buffer.from(value) } };
    });
    const { header } = await this.#bounded(this.#etcd.kv.txn({ success }));
    return BigInt(header.revision);
  }

  /**
   * Reports every change after `revision`, and only ever rejects. This is the bare stream, since
   * the library's watcher skips changes after a reconnection and outlives `close`.
   */
  async watch(
    revision: bigint,
    onEvents: (events: IWatchResponse["events"]) => void,
    signal: AbortSignal,
  ): Promise<never> {
    const stream = await this.#bounded(this.#etcd.watchClient.watch());
    return await new Promise<never>((_, reject) => {
      const stop = (reason: unknown): void => {
        reject(reason);
        stream.cancel();
      };
      stream.on("error", stop).on("end", () => stop(new Error("the watch ended")));
      stream.on("data", ({ canceled, cancel_reason, events }) => {
        if (canceled) stop(new Error(cancel_reason || "the watch fell behind a compaction"));
        else if (!signal.aborted) onEvents(events);
      });
      if (signal.aborted) return stop(signal.reason);
      signal.addEventListener("abort", () => stop(signal.reason), { once: true });
      stream.write({ create_request: { ...this.#range, start_revision: String(revision + 1n) } });
    });
  }

  close(): void {
    this.#etcd.close();
  }

  /** gRPC has been seen to hang past its own deadline. */
  #bounded<T>(call: Promise<T>): Promise<T> {
    return withDeadline(call, this.#timeout, () => new Error("no answer in time"));
  }
}

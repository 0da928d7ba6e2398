import { messageOf } from "../_internal/error.ts";
import { isPlainObject } from "../_internal/objects.ts";
import { sleep, withDeadline } from "../_internal/timers.ts";
import { Limiter } from "./_limiter.ts";
import { digest, endOfRow, type Row, type RowChange, type Rows } from "./_row_driver.ts";
import { BEYOND_LATIN_1 } from "./_size.ts";
import { CacheError } from "./error.ts";

/** The part of `Deno.Kv` that `DenoKvCache` uses. */
export interface DenoKvLike {
  /** Reads one key. */
  get(key: readonly unknown[]): Promise<{ value: unknown; versionstamp: string | null }>;
  /** Lists the keys under a `{ prefix }`. */
  list(selector: object): AsyncIterable<{ key: readonly unknown[] }>;
  /** Starts a transaction. */
  atomic(): {
    check(check: { key: readonly unknown[]; versionstamp: string | null }): unknown;
    set(key: readonly unknown[], value: unknown, options?: { expireIn?: number }): unknown;
    delete(key: readonly unknown[]): unknown;
    commit(): Promise<{ ok: boolean }>;
  };
}

/** At three bytes a character, a prefix and a key this long fit in KV's 2 KiB together. */
const LONGEST_PLAIN_NAME = 256;
/** These do not survive UTF-8. */
const LONE_SURROGATE = /\p{Surrogate}/u;
/** KV can't hold a deadline much further off than this (100 years). Ours in the row still holds. */
const LONGEST_EXPIRY_MS = 100 * 365 * 86_400_000;
const MAX_ATTEMPTS = 200;
const DELETES_PER_COMMIT = 100;
const MAX_VALUE_BYTES = 65_536;
/** A burst of calls waits here, so that the deadline measures KV and not the length of the burst. */
const REQUESTS_AT_ONCE = 100;

export class KvRows implements Rows {
  readonly label = "Deno KV";
  readonly #kv: DenoKvLike;
  readonly #prefix: readonly string[];
  readonly #timeout: number;
  readonly #requests = new Limiter(REQUESTS_AT_ONCE);

  constructor(kv: DenoKvLike, prefix: string, timeout: number) {
    this.#kv = kv;
    this.#prefix = ["waggle:cache", keyPart(prefix)];
    this.#timeout = timeout;
  }

  async get(key: string): Promise<unknown> {
    return rowOf(await this.#ask(() => this.#kv.get([...this.#prefix, keyPart(key)])));
  }

  checkSize(payload: string): void {
    const { length } = payload;
    const fitsAsText = length * (BEYOND_LATIN_1.test(payload) ? 2 : 1) <= MAX_VALUE_BYTES;
    if (fitsAsText) return;
    if (length > MAX_VALUE_BYTES || utf8(payload).length > MAX_VALUE_BYTES) throw tooLarge();
  }

  update(key: string, change: RowChange): Promise<void> {
    const kvKey = [...this.#prefix, keyPart(key)];
    return untilCommitted(async () => {
      const found = await this.#ask(() => this.#kv.get(kvKey));
      const next = change(rowOf(found));
      if (next === "keep") return { ok: true };
      const commit = (value: unknown): Promise<{ ok: boolean }> =>
        this.#ask(() => {
          const operation = this.#kv.atomic();
          operation.check({ key: kvKey, versionstamp: found.versionstamp });
          if (next) operation.set(kvKey, value, expiryOf(next));
          else operation.delete(kvKey);
          return operation.commit();
        });
      try {
        return await commit(next);
      } catch (error) {
        // KV counts two bytes for each character of a string that has one beyond Latin-1.
        if (!isTooLarge(error) || !next?.entry || LONE_SURROGATE.test(next.entry)) throw error;
        return await commit({ ...next, version: 2, entry: utf8(next.entry) });
      }
    });
  }

  async clear(): Promise<void> {
    const batch: (readonly unknown[])[] = [];
    const rows = this.#kv.list({ prefix: this.#prefix })[Symbol.asyncIterator]();
    for (let row; !(row = await this.#ask(() => rows.next())).done;) {
      if (batch.push(row.value.key) === DELETES_PER_COMMIT) await this.#deleteAll(batch.splice(0));
    }
    await this.#deleteAll(batch);
  }

  #deleteAll(keys: (readonly unknown[])[]): Promise<void> {
    return untilCommitted(() =>
      this.#ask(() => {
        const operation = this.#kv.atomic();
        for (const key of keys) operation.delete(key);
        return operation.commit();
      })
    );
  }

  /** Deno retries a remote KV that is down without end, so each request needs a deadline. */
  #ask<T>(request: () => Promise<T>): Promise<T> {
    return this.#requests.run(() =>
      withDeadline(request(), this.#timeout, () => {
        const error = new CacheError(
          "timeout",
          `Deno KV did not answer within ${this.#timeout} ms`,
        );
        this.#requests.refuseWaiting(error);
        return error;
      })
    );
  }
}

/** A row of version 2 is one of version 1 with its entry as UTF-8. */
function rowOf({ value, versionstamp }: { value: unknown; versionstamp: string | null }): unknown {
  if (versionstamp === null) return undefined;
  if (!isPlainObject(value) || value.version !== 2 || !(value.entry instanceof Uint8Array)) {
    return value;
  }
  return { ...value, version: 1, entry: new TextDecoder().decode(value.entry) };
}

function utf8(text: string): Uint8Array {
  return new TextEncoder().encode(text);
}

function isTooLarge(error: unknown): boolean {
  return /value too large/i.test(messageOf(error));
}

function tooLarge(options?: { cause: unknown }): CacheError {
  const message = "Can't store the value: encoded, it is over Deno KV's limit of 64 KiB";
  return new CacheError("unstorable", message, options);
}

async function untilCommitted(commit: () => Promise<{ ok: boolean }>): Promise<void> {
  for (let attempt = 0; attempt < MAX_ATTEMPTS; attempt++) {
    try {
      if ((await commit()).ok) return;
    } catch (cause) {
      if (cause instanceof CacheError) throw cause;
      if (isTooLarge(cause)) throw tooLarge({ cause });
      // While another process writes to a local database, a commit fails instead of waiting.
      if (!messageOf(cause).includes("database is locked")) throw cause;
    }
    await sleep(Math.random() * Math.min(2 ** attempt, 50));
  }
  throw new CacheError("unavailable", `Deno KV is too busy: a write lost ${MAX_ATTEMPTS} races`);
}

function expiryOf(row: Row): { expireIn?: number } {
  const expireIn = Math.max(1, Math.ceil(endOfRow(row) - Date.now()));
  return expireIn > LONGEST_EXPIRY_MS ? {} : { expireIn };
}

/** The first character keeps a name apart from the digest of another. */
function keyPart(name: string): string {
  const plain = name.length <= LONGEST_PLAIN_NAME && !LONE_SURROGATE.test(name);
  return plain ? `=${name}` : `#${digest(name)}`;
}

import { messageOf } from "../_internal/error.ts";
import { sleep } from "../_internal/timers.ts";
import { digest, endOfRow, type Row, type RowChange, type Rows } from "./_row_driver.ts";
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

export class KvRows implements Rows {
  readonly label = "Deno KV";
  readonly #kv: DenoKvLike;
  readonly #prefix: readonly string[];

  constructor(kv: DenoKvLike, prefix: string) {
    this.#kv = kv;
    this.#prefix = ["waggle:cache", keyPart(prefix)];
  }

  async get(key: string): Promise<unknown> {
    const { value, versionstamp } = await this.#kv.get([...this.#prefix, keyPart(key)]);
    return versionstamp === null ? undefined : value;
  }

  update(key: string, change: RowChange): Promise<void> {
    const kvKey = [...this.#prefix, keyPart(key)];
    return untilCommitted(async () => {
      const { value, versionstamp } = await this.#kv.get(kvKey);
      const next = change(versionstamp === null ? undefined : value);
      if (next === "keep") return { ok: true };
      const operation = this.#kv.atomic();
      operation.check({ key: kvKey, versionstamp });
      if (next) operation.set(kvKey, next, expiryOf(next));
      else operation.delete(kvKey);
      return await operation.commit();
    });
  }

  async clear(): Promise<void> {
    const batch: (readonly unknown[])[] = [];
    for await (const { key } of this.#kv.list({ prefix: this.#prefix })) {
      if (batch.push(key) === DELETES_PER_COMMIT) await this.#deleteAll(batch.splice(0));
    }
    await this.#deleteAll(batch);
  }

  #deleteAll(keys: (readonly unknown[])[]): Promise<void> {
    return untilCommitted(() => {
      const operation = this.#kv.atomic();
      for (const key of keys) operation.delete(key);
      return operation.commit();
    });
  }
}

async function untilCommitted(commit: () => Promise<{ ok: boolean }>): Promise<void> {
  for (let attempt = 0; attempt < MAX_ATTEMPTS; attempt++) {
    try {
      if ((await commit()).ok) return;
    } catch (cause) {
      if (cause instanceof CacheError) throw cause;
      if (/value too large/i.test(messageOf(cause))) {
        const message = "Can't store the value: encoded, it is over Deno KV's limit of 64 KiB";
        throw new CacheError("unstorable", message, { cause });
      }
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

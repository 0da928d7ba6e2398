import { messageOf } from "../_internal/error.ts";
import { quote } from "../_internal/logger.ts";
import { sleep } from "../_internal/timers.ts";
import { digest, endOfRow, type Row, type RowChange, type Rows } from "./_row_driver.ts";
import type { DenoKvLike } from "./deno_kv.ts";
import { CacheError } from "./error.ts";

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

  async update(key: string, change: RowChange): Promise<void> {
    const kvKey = [...this.#prefix, keyPart(key)];
    for (let attempt = 0; attempt < MAX_ATTEMPTS; attempt++) {
      const { value, versionstamp } = await this.#kv.get(kvKey);
      const next = change(versionstamp === null ? undefined : value);
      if (next === "keep" || await this.#commit(kvKey, versionstamp, next)) return;
      await sleep(Math.random() * Math.min(2 ** attempt, 50));
    }
    const message = `Deno KV is too busy with ${quote(key)}: ${MAX_ATTEMPTS} writes lost the race`;
    throw new CacheError("unavailable", message);
  }

  async clear(): Promise<void> {
    let batch = this.#kv.atomic();
    let count = 0;
    for await (const { key } of this.#kv.list({ prefix: this.#prefix })) {
      batch.delete(key);
      if (++count % DELETES_PER_COMMIT !== 0) continue;
      await batch.commit();
      batch = this.#kv.atomic();
    }
    await batch.commit();
  }

  async #commit(
    key: string[],
    versionstamp: string | null,
    row: Row | undefined,
  ): Promise<boolean> {
    const operation = this.#kv.atomic();
    operation.check({ key, versionstamp });
    if (row) {
      const expireIn = Math.max(1, Math.ceil(endOfRow(row) - Date.now()));
      operation.set(key, row, expireIn > LONGEST_EXPIRY_MS ? {} : { expireIn });
    } else {
      operation.delete(key);
    }
    try {
      return (await operation.commit()).ok;
    } catch (cause) {
      if (!/value too large/i.test(messageOf(cause))) throw cause;
      const message = "Can't store the value: encoded, it is over Deno KV's limit of 64 KiB";
      throw new CacheError("unstorable", message, { cause });
    }
  }
}

/** The first character keeps a name apart from the digest of another. */
function keyPart(name: string): string {
  const plain = name.length <= LONGEST_PLAIN_NAME && !LONE_SURROGATE.test(name);
  return plain ? `=${name}` : `#${digest(name)}`;
}

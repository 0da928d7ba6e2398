import {
  type Driver,
  type Entry,
  type LockChange,
  notACounter,
  type Prepared,
  type WriteOptions,
} from "./_driver.ts";
import type { EntryFormat } from "./_entry_format.ts";
import type { RedisConnection } from "./_redis_connection.ts";
import type { Target } from "./_redis_link.ts";
import { RedisReads } from "./_redis_reads.ts";
import * as scripts from "./_redis_scripts.ts";

const LOCK_SUFFIX = ":lock";
/** Braces delimit the key, and lone surrogates would all become U+FFFD on the wire. */
const UNSAFE = /[%{}\p{Surrogate}]/gu;

/**
 * An entry is at `prefix:{key}` and its lock at `prefix:{key}:lock`. The braces put both in one
 * cluster slot, and end the prefix so that no prefix covers the keys of another.
 */
export class RedisDriver<V> implements Driver<V> {
  readonly connection: RedisConnection;
  readonly format: EntryFormat<V>;
  /** Each change is announced here as the origin, a space, and the key as JSON or `*` for all. */
  readonly channel: string;
  readonly #keyStart: string;
  readonly #reads: RedisReads;
  /** Lets a `tiered` cache recognise its own announcements. */
  readonly #origin: string;

  constructor(connection: RedisConnection, format: EntryFormat<V>, origin = "-") {
    this.connection = connection;
    this.format = format;
    const prefix = escapeName(format.prefix);
    this.channel = `${prefix}:changes:w1`;
    this.#keyStart = `${prefix}:{`;
    this.#reads = new RedisReads(connection);
    this.#origin = origin;
  }

  read(key: string): Promise<Entry<V> | undefined> {
    return this.#reads.get(this.#nameOf(key), (reply) => {
      if (reply === 0) return this.format.reportDamage(key);
      return reply === null ? undefined : this.format.read(key, reply);
    });
  }

  /** The entry, and how long Redis will keep it. */
  async readWithTtl(key: string): Promise<{ entry: Entry<V>; ttl: number } | undefined> {
    const reply = await this.#eval(scripts.READ_WITH_TTL, key, []);
    if (!Array.isArray(reply)) return this.format.reportDamage(key);
    const [text, ttl] = reply;
    const entry = typeof text === "string" ? this.format.read(key, text) : undefined;
    return entry && { entry, ttl: ttl === -1 ? Infinity : Number(ttl) };
  }

  prepare(key: string, value: V | undefined): Prepared<V> {
    return this.format.prepare(value, (text, options) => this.#write(key, text, options));
  }

  async delete(key: string): Promise<boolean> {
    return await this.#change(scripts.DELETE, key, []) === 1;
  }

  discard(key: string, version: string): Promise<unknown> {
    return this.#eval(scripts.DISCARD, key, [version]);
  }

  async increment(key: string, by: number, ttl: number): Promise<number> {
    const sum = await this.#change(scripts.INCREMENT, key, [String(by), ttlArgument(ttl)]);
    if (typeof sum !== "string") throw notACounter(key);
    return Number(sum);
  }

  async passLock(key: string, { holder = "", next = "", ttl }: LockChange): Promise<boolean> {
    return await this.#eval(scripts.PASS_LOCK, key, [holder, next, String(ttl)]) === 1;
  }

  async clear(): Promise<void> {
    const entries = `${this.#keyStart.replace(/[\\*?[\]]/g, "\\$&")}*}`;
    const masters = await this.connection.masters();
    try {
      // Locks go first: a load could otherwise store its result behind the scan.
      for (const pattern of [entries + LOCK_SUFFIX, entries]) {
        await Promise.all((masters ?? [""]).map((node) => this.#unlinkAll(node, pattern)));
      }
    } catch (error) {
      this.#announceClear().catch(() => {});
      throw error;
    }
    await this.#announceClear();
  }

  close(): Promise<void> {
    this.#reads.flush();
    return this.connection.close();
  }

  #nameOf(key: string): string {
    // Redis ignores empty braces, so the empty key gets a name that no other key has.
    return `${this.#keyStart}${escapeName(key) || "%"}}`;
  }

  async #write(key: string, text: string, options: WriteOptions): Promise<boolean> {
    const args = [text, ttlArgument(options.ttl), options.onlyIf ?? "", options.token ?? ""];
    const reply = await this.#change(scripts.WRITE, key, args);
    // Only we can tell that the entry in the way can't be decoded, and so counts as absent.
    if (typeof reply !== "string" || this.format.parse(reply)) return reply === 1;
    return await this.#change(scripts.WRITE, key, [...args, reply]) === 1;
  }

  #change(script: string, key: string, args: string[]): Promise<unknown> {
    const message = `${this.#origin} ${JSON.stringify(key)}`;
    return this.#eval(script, key, [String(Date.now()), this.channel, message, ...args]);
  }

  #eval(script: string, key: string, args: string[]): Promise<unknown> {
    const name = this.#nameOf(key);
    this.#reads.flush();
    return this.connection.send(name, ["EVAL", script, "2", name, name + LOCK_SUFFIX, ...args]);
  }

  #announceClear(): Promise<unknown> {
    return this.#eval(scripts.ANNOUNCE, "", [this.channel, `${this.#origin} *`]);
  }

  async #unlinkAll(node: Target, pattern: string): Promise<void> {
    let cursor = "0";
    do {
      const scan = ["SCAN", cursor, "MATCH", pattern, "COUNT", "1000"];
      const [next, names] = await this.connection.send(node, scan) as [string, string[]];
      cursor = next;
      // In a cluster, the keys of one command must share a slot.
      const groups = typeof node === "string" ? [names] : names.map((name) => [name]);
      await Promise.all(
        groups.filter((group) => group.length > 0)
          .map((group) => this.connection.send(group[0], ["UNLINK", ...group])),
      );
    } while (cursor !== "0");
  }
}

function escapeName(name: string): string {
  return name.replace(UNSAFE, (char) => {
    const hex = char.charCodeAt(0).toString(16).toUpperCase();
    return hex.length === 2 ? `%${hex}` : `%u${hex}`;
  });
}

function ttlArgument(ttl: number): string {
  return ttl === Infinity ? "" : String(ttl);
}

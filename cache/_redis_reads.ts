import { messageOf } from "../_internal/error.ts";
import type { RedisConnection } from "./_redis_connection.ts";
import { READ_MANY } from "./_redis_scripts.ts";

/** Keeps one reply from growing so large that it holds up the server's other clients. */
const KEYS_PER_COMMAND = 200;

/** A key's text, `null` if there is none, or 0 if it holds a list or other non-string. */
export type Reply = string | null | 0;

interface Batch {
  readonly names: string[];
  readonly replies: Promise<Reply[]>;
  send(): void;
}

/** Sends the reads that begin together as one command, which costs far less than a GET for each. */
export class RedisReads {
  readonly #connection: RedisConnection;
  #batch: Batch | undefined;

  constructor(connection: RedisConnection) {
    this.#connection = connection;
  }

  get<T>(name: string, use: (reply: Reply) => T): Promise<T> {
    // In a cluster, the keys of one command must share a slot.
    if (this.#connection.isCluster) return this.#getOne(name).then(use);
    const { names, replies } = this.#batch ??= this.#newBatch();
    const index = names.push(name) - 1;
    if (names.length === KEYS_PER_COMMAND) this.flush();
    return replies.then((all) => use(all[index]));
  }

  /** Sends the waiting reads now, so that a write which follows does not overtake them. */
  flush(): void {
    const batch = this.#batch;
    this.#batch = undefined;
    batch?.send();
  }

  #newBatch(): Batch {
    const names: string[] = [];
    let send!: () => void;
    const replies = new Promise<Reply[]>((resolve) => send = () => resolve(this.#getAll(names)));
    Promise.resolve().then(() => this.flush());
    return { names, replies, send };
  }

  async #getAll(names: string[]): Promise<Reply[]> {
    if (names.length === 1) return [await this.#getOne(names[0])];
    const command = ["EVAL", READ_MANY, String(names.length), ...names];
    return await this.#connection.send(names[0], command) as Reply[];
  }

  async #getOne(name: string): Promise<Reply> {
    try {
      return await this.#connection.send(name, ["GET", name]) as Reply;
    } catch (error) {
      if (error instanceof Error && messageOf(error.cause).startsWith("WRONGTYPE")) return 0;
      throw error;
    }
  }
}

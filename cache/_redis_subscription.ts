// Listens to a channel, and says when messages may have been lost.
import { after } from "../_internal/timers.ts";
import type { RedisConnection } from "./_redis_connection.ts";
import type { RedisLink } from "./_redis_link.ts";
import { CacheError } from "./error.ts";

const HEARTBEAT_MS = 1000;
const RETRY_MS = 250;

export interface Subscriber {
  onMessage(message: string): void;
  /** Called once for each outage, and not again until the subscription has been live. */
  onLoss(reason: unknown): void;
}

export class RedisSubscription {
  /** True while every message on the channel is believed to arrive. */
  live = false;
  readonly #connection: RedisConnection;
  readonly #channel: string;
  readonly #echoChannel: string;
  readonly #subscriber: Subscriber;
  #link: RedisLink | undefined;
  #onEcho: (() => void) | undefined;
  #cancelTimer: (() => void) | undefined;
  #lossReported = false;
  #closed = false;

  constructor(connection: RedisConnection, channel: string, subscriber: Subscriber) {
    this.#connection = connection;
    this.#channel = channel;
    this.#echoChannel = `${channel}:${crypto.randomUUID()}`;
    this.#subscriber = subscriber;
  }

  /** Resolves after the first attempt. If that failed, more follow in the background. */
  async open(): Promise<void> {
    const link = await this.#connection.anotherLink();
    if (this.#closed) return await link.destroy();
    this.#link = link;
    try {
      await this.#connection.within(link.connect().then(() => this.#subscribe(link)));
    } catch (error) {
      return this.#lose(link, error);
    }
    await this.#beat(link);
  }

  async close(): Promise<void> {
    const link = this.#link;
    this.#closed = true;
    this.live = false;
    this.#link = undefined;
    this.#cancelTimer?.();
    this.#onEcho?.();
    await link?.destroy();
  }

  #subscribe(link: RedisLink): Promise<void> {
    link.onFault = () => this.#lose(link, new CacheError("unavailable", "The connection was lost"));
    return link.subscribe([this.#channel, this.#echoChannel], (message, channel) => {
      if (channel === this.#channel) this.#subscriber.onMessage(message);
      else this.#onEcho?.();
    });
  }

  /** A frozen server or a cut cable raises no error, so we wait for a message of our own. */
  async #beat(link: RedisLink): Promise<void> {
    if (link !== this.#link) return;
    try {
      const echo = new Promise<void>((resolve) => this.#onEcho = resolve);
      const sent = this.#connection.send(this.#echoChannel, ["PUBLISH", this.#echoChannel, ""]);
      await this.#connection.within(Promise.all([sent, echo]));
    } catch (error) {
      return this.#lose(link, error);
    }
    if (link !== this.#link) return;
    this.live = true;
    this.#lossReported = false;
    this.#cancelTimer = after(HEARTBEAT_MS, () => this.#beat(link), { keepAlive: false });
  }

  #lose(link: RedisLink, reason: unknown): void {
    if (link !== this.#link) return;
    this.live = false;
    this.#link = undefined;
    this.#cancelTimer?.();
    this.#onEcho?.();
    link.destroy();
    this.#cancelTimer = after(RETRY_MS, () => this.open(), { keepAlive: false });
    if (!this.#lossReported) this.#subscriber.onLoss(reason);
    this.#lossReported = true;
  }
}

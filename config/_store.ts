// The state that a config shares with its `sub` and `profile` views.
import { messageOf } from "../_internal/error.ts";
import { type Logger, oneLine, quote } from "../_internal/logger.ts";
import type { Environment } from "./_environment.ts";
import type { Layer } from "./_layer.ts";
import { type Node, sameValue, toPlain } from "./_tree.ts";
import type { ConfigValue } from "./types.ts";

/** The opened sources of a config, the last of which wins. */
export interface Sources {
  layers: readonly Layer[];
  environment: Environment;
  logger: Logger;
  profile?: string;
}

export type Listener = (
  value: ConfigValue | undefined,
  previous: ConfigValue | undefined,
) => unknown;

interface Subscription {
  key: string;
  read(): Node | undefined;
  listener: Listener;
  last: Node | undefined;
}

export class Store {
  /** Rises with every change, so that views know when to drop what they have cached. */
  version = 0;
  closed = false;
  #sources: Sources | undefined;
  readonly #open: () => Sources;
  readonly #subscriptions = new Set<Subscription>();
  readonly #warnings = new Set<string>();
  #notifying = false;

  /** `open` is called at the first use, unless `replace` came before it. */
  constructor(open: () => Sources) {
    this.#open = open;
  }

  get sources(): Sources {
    return this.#sources ??= this.#open();
  }

  replace(sources: Sources): void {
    closeLayers(this.#sources?.layers ?? []);
    this.#sources = sources;
    this.closed = false;
    this.changed();
  }

  changed(): void {
    this.version++;
    // A listener's own `set` is announced in the next round, so that all hear changes in order.
    if (this.#notifying) return;
    this.#notifying = true;
    try {
      for (let announced = -1; announced !== this.version;) {
        announced = this.version;
        const round = Array.from(this.#subscriptions, (each) => ({ each, node: each.read() }));
        for (const { each, node } of round) this.#notify(each, node);
      }
    } finally {
      this.#notifying = false;
    }
  }

  subscribe(key: string, read: () => Node | undefined, listener: Listener): () => void {
    const subscription = { key, read, listener, last: read() };
    this.#subscriptions.add(subscription);
    return () => void this.#subscriptions.delete(subscription);
  }

  warnOnce(message: string): void {
    if (this.#warnings.has(message)) return;
    this.#warnings.add(message);
    this.sources.logger.warn(message);
  }

  close(): void {
    this.closed = true;
    this.#subscriptions.clear();
    closeLayers(this.#sources?.layers ?? []);
  }

  #notify(subscription: Subscription, node: Node | undefined): void {
    const { key, listener, last } = subscription;
    subscription.last = node;
    if (!this.#subscriptions.has(subscription) || sameValue(last, node)) return;
    const report = (error: unknown): void => {
      const message = `A listener for ${quote(key)} failed: ${oneLine(messageOf(error))}`;
      this.sources.logger.error(message, error);
    };
    try {
      Promise.resolve(listener(node && toPlain(node), last && toPlain(last))).catch(report);
    } catch (error) {
      report(error);
    }
  }
}

export function closeLayers(layers: readonly Layer[]): void {
  for (const layer of layers) layer.close?.();
}

// One client of the `redis` package, with the differences between its three kinds hidden.
import { builtin } from "../_internal/runtime.ts";
import type { RedisClientLike } from "./redis_options.ts";

interface Client extends RedisClientLike {
  sendCommand(...args: unknown[]): Promise<unknown>;
  connect(): Promise<unknown>;
  duplicate(): RedisClientLike;
  destroy(): unknown;
  subscribe(channels: string[], listener: Listener): Promise<unknown>;
  on(event: string, listener: (detail: unknown) => void): unknown;
  off(event: string, listener: (detail: unknown) => void): unknown;
}

interface ClusterClient extends Client {
  readonly masters: readonly ClusterNode[];
  readonly slots: readonly ({ readonly master: ClusterNode } | undefined)[];
  nodeClient(node: ClusterNode): Promise<Client>;
}

export interface ClusterNode {
  readonly address: string;
}

/** Where a command goes: to the server that holds a key, or to one node of a cluster. */
export type Target = string | ClusterNode;
export type Listener = (message: string, channel: string) => void;

/** Replies come as plain strings whatever a user's client maps, and the deadline is ours. */
const COMMAND_OPTIONS = { typeMapping: {}, timeout: undefined };
const FAULT_EVENTS = ["error", "node-error"];

export class RedisLink {
  /** Commands whose callers still wait. */
  active = 0;
  /** Set once the client reports a failure, after which its idea of the servers may be wrong. */
  faulted = false;
  onFault: () => void = () => {};
  readonly #client: Client;
  readonly #cluster: ClusterClient | undefined;
  readonly #isSentinel: boolean;
  readonly #sockets: AbortController | undefined;
  /** For each server, how many commands have timed out and are still unanswered. */
  readonly #overdue = new Map<string, number>();

  /** Aborting `sockets` ends those that the client itself loses track of while it connects. */
  constructor(client: RedisClientLike, sockets?: AbortController) {
    // The public type names only enough to recognise a client, to keep the package's types out.
    this.#client = client as Client;
    this.#cluster = "masters" in client ? client as ClusterClient : undefined;
    this.#isSentinel = "getMasterNode" in client;
    this.#sockets = sockets;
    // Without a listener, a lost connection would end the process.
    for (const event of FAULT_EVENTS) this.#client.on(event, this.#fault);
  }

  get isOpen(): boolean {
    return this.#client.isOpen;
  }

  get isReady(): boolean {
    return this.#client.isReady;
  }

  get isHealthy(): boolean {
    return this.isReady && !this.faulted && this.#overdue.size === 0;
  }

  /** The nodes that hold data, or `undefined` if this is no cluster. */
  get masters(): readonly ClusterNode[] | undefined {
    return this.#cluster && [...this.#cluster.masters];
  }

  /** A command for a server that has stopped answering would only pile up in the client. */
  accepts(target: Target): boolean {
    return this.isReady && (this.#overdue.size === 0 || !this.#overdue.has(this.#serverOf(target)));
  }

  /** Notes that a command has timed out. Returns the function to call if it ends after all. */
  markOverdue(target: Target): () => void {
    const server = this.#serverOf(target);
    this.#overdue.set(server, (this.#overdue.get(server) ?? 0) + 1);
    return () => {
      const left = (this.#overdue.get(server) ?? 1) - 1;
      if (left === 0) this.#overdue.delete(server);
      else this.#overdue.set(server, left);
    };
  }

  /** Always sends to a master: a replica may not have seen the latest write. */
  send(target: Target, args: readonly string[]): Promise<unknown> {
    if (this.#isSentinel) return this.#client.sendCommand(false, args, COMMAND_OPTIONS);
    if (!this.#cluster) return this.#client.sendCommand(args, COMMAND_OPTIONS);
    if (typeof target === "string") {
      return this.#cluster.sendCommand(target, false, args, COMMAND_OPTIONS);
    }
    return this.#cluster.nodeClient(target).then((node) => node.sendCommand(args, COMMAND_OPTIONS));
  }

  async connect(): Promise<void> {
    await this.#client.connect();
    // Trying a dead server on the way to a live one is no fault.
    this.faulted = false;
  }

  async subscribe(channels: string[], listener: Listener): Promise<void> {
    // Moving to a new master loses messages, and raises no error.
    this.#client.on("topology-change", (event) => {
      if (Object(event).type === "MASTER_CHANGE") this.#fault();
    });
    await this.#client.subscribe(channels, listener);
  }

  /** A new client with the same settings, not yet connected. */
  duplicate(): RedisLink {
    return new RedisLink(this.#client.duplicate());
  }

  /** Lets go of a client that is the user's. */
  detach(): void {
    for (const event of FAULT_EVENTS) this.#client.off(event, this.#fault);
  }

  async destroy(): Promise<void> {
    this.onFault = () => {};
    try {
      const destroyed = this.#client.destroy();
      this.#sockets?.abort();
      await destroyed;
    } catch {
      // It was closed already.
    }
  }

  readonly #fault = (): void => {
    this.faulted = true;
    this.onFault();
  };

  #serverOf(target: Target): string {
    if (typeof target !== "string") return target.address;
    return this.#cluster?.slots[slotOf(target)]?.master.address ?? "";
  }
}

/** The cluster slot of a key: CRC-16/XMODEM of its hash tag, or else of all of it. */
function slotOf(key: string): number {
  const open = key.indexOf("{");
  const close = key.indexOf("}", open);
  const hashed = open >= 0 && close > open + 1 ? key.slice(open + 1, close) : key;
  let crc = 0;
  for (const byte of builtin("node:buffer").Buffer.from(hashed)) {
    crc ^= byte << 8;
    for (let bit = 0; bit < 8; bit++) crc = (crc << 1 ^ (crc & 0x8000 ? 0x1021 : 0)) & 0xffff;
  }
  return crc % 16384;
}

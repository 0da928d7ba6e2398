// Gives every command a deadline, keeps commands away from a server that does not answer, and
// reconnects on demand. The `redis` package does none of these.
import { messageOf } from "../_internal/error.ts";
import { after, withDeadline } from "../_internal/timers.ts";
import { closedError, positiveMs } from "./_arguments.ts";
import { type Cohort, Deadlines } from "./_deadlines.ts";
import { createDialer, type Dialer } from "./_redis_dialer.ts";
import { type ClusterNode, RedisLink, type Target } from "./_redis_link.ts";
import { CacheError } from "./error.ts";
import type { RedisConnectionOptions } from "./redis_options.ts";

/** The least time between replacing clients that still work in part, as with a cluster's. */
const REPLACE_EVERY_MS = 500;
/** How often held calls look whether the user's client has reconnected. */
const POLL_MS = 20;
/** An error reply that a new connection would not cure. */
const PLAIN_REFUSAL = /^(?!READONLY|CLUSTERDOWN|MASTERDOWN|MOVED)[A-Z]+ /;

interface Call {
  readonly target: Target;
  readonly args: readonly string[];
  resolve(reply: unknown): void;
  reject(error: unknown): void;
  /** Set while its caller waits. */
  cohort?: Cohort<Call>;
  /** The link that it was sent on, while its caller waits. */
  link?: RedisLink;
  /** Set if it timed out after it was sent. */
  endOverdue?(): void;
}

export class RedisConnection {
  readonly isCluster: boolean;
  readonly #timeout: number;
  /** `undefined` if the client is the user's. */
  readonly #dialer: Dialer | undefined;
  readonly #label: string;
  readonly #deadlines: Deadlines<Call>;
  /** Calls that wait for a server. Each leaves at its deadline, which bounds the queue. */
  readonly #held = new Set<Call>();
  /** Links that are connecting, or that were replaced and still owe answers. */
  readonly #spare = new Set<RedisLink>();
  #link: RedisLink | undefined;
  #newLink: (() => RedisLink) | undefined;
  #loading: Promise<void> | undefined;
  #dialing = false;
  #lastDialAt = -Infinity;
  /** Set when a call has waited in vain for the user's client; later ones then fail at once. */
  #gaveUp = false;
  #cancelPoll: (() => void) | undefined;
  #whenIdle: (() => void) | undefined;
  #closing: Promise<void> | undefined;
  #disconnected = false;

  constructor(options: RedisConnectionOptions) {
    const { url, cluster, sentinel, client, timeout = 2000 } = options ?? {};
    if ([url, cluster, sentinel, client].filter((way) => way !== undefined).length !== 1) {
      const message = "Say where Redis is with exactly one of url, cluster, sentinel and client";
      throw new CacheError("invalid_argument", message);
    }
    this.#timeout = positiveMs("timeout", timeout);
    this.#deadlines = new Deadlines(this.#timeout, (call) => this.#expire(call));
    if (client === undefined) this.#dialer = createDialer(options);
    else if (typeof client?.sendCommand === "function") this.#link = new RedisLink(client);
    else throw new CacheError("invalid_argument", "client must come from the redis package");
    this.isCluster = cluster !== undefined || this.#link?.masters !== undefined;
    this.#label = this.#dialer?.label ?? "Redis";
  }

  /** Sends one command. Rejects with a `CacheError`, at the latest after the timeout. */
  send(target: Target, args: readonly string[]): Promise<unknown> {
    if (this.#closing) return Promise.reject(closedError());
    if (this.#dialer && !this.#newLink) return this.#load().then(() => this.#submit(target, args));
    return this.#submit(target, args);
  }

  /** Resolves once Redis has answered; otherwise closes the connection and rejects. */
  async verify(): Promise<void> {
    try {
      await this.send("", ["PING"]);
    } catch (error) {
      await this.close();
      throw error;
    }
  }

  /** The nodes that hold data, or `undefined` if this is no cluster. */
  async masters(): Promise<readonly ClusterNode[] | undefined> {
    if (!this.#link?.isReady) await this.send("", ["PING"]);
    return this.#link?.masters;
  }

  /** A further client to the same Redis, not yet connected. The caller destroys it. */
  async anotherLink(): Promise<RedisLink> {
    await this.#load();
    const link = this.#newLink?.() ?? this.#link?.duplicate();
    if (!link) throw closedError();
    return link;
  }

  /** Settles as `work` does, but within the timeout, and rejects only with a `CacheError`. */
  async within<T>(work: Promise<T>): Promise<T> {
    try {
      return await withDeadline(work, this.#timeout, () => this.#timedOut());
    } catch (error) {
      throw this.#failure(error);
    }
  }

  /** Lets the calls under way end, which takes at most the timeout, and disconnects. */
  close(): Promise<void> {
    return this.#closing ??= this.#shutDown();
  }

  async #shutDown(): Promise<void> {
    await this.#loading?.catch(() => {});
    while (this.#held.size > 0 || this.#link?.active) {
      await new Promise<void>((resolve) => this.#whenIdle = resolve);
    }
    this.#disconnected = true;
    this.#cancelPoll?.();
    const links = [...this.#spare];
    this.#spare.clear();
    if (!this.#dialer) this.#link?.detach();
    else if (this.#link) links.push(this.#link);
    await Promise.all(links.map((link) => link.destroy()));
  }

  /** The import takes a while, and is no part of any call's timeout. */
  #load(): Promise<void> {
    return this.#loading ??= (async () => {
      try {
        this.#newLink = await this.#dialer?.load();
      } catch (cause) {
        const message = `Can't load the redis package: ${messageOf(cause)}`;
        throw new CacheError("unavailable", message, { cause });
      }
    })();
  }

  #submit(target: Target, args: readonly string[]): Promise<unknown> {
    const link = this.#link?.accepts(target) ? this.#link : undefined;
    // Before the deadline starts, because making a client blocks for a moment.
    if (!link) this.#redial();
    return new Promise((resolve, reject) => {
      const call: Call = { target, args, resolve, reject, cohort: undefined, link: undefined };
      call.cohort = this.#deadlines.begin(call);
      if (link) this.#dispatch(call, link);
      else this.#hold(call);
    });
  }

  #dispatch(call: Call, link: RedisLink): void {
    this.#gaveUp = false;
    call.link = link;
    link.active++;
    link.send(call.target, call.args).then((reply) => {
      this.#finish(call);
      call.resolve(reply);
    }, (error) => {
      if (!PLAIN_REFUSAL.test(messageOf(error))) link.faulted = true;
      this.#fail(call, this.#failure(error));
      if (link.faulted && link === this.#link) this.#redial();
    });
  }

  #hold(call: Call): void {
    const link = this.#link;
    if (this.#dialer || link?.isReady) return void this.#held.add(call);
    if (!link?.isOpen || this.#gaveUp) {
      const advice = link?.isOpen ? "is trying to reconnect" : "is closed; call its connect()";
      return this.#fail(call, new CacheError("unavailable", `The Redis client ${advice}`));
    }
    this.#held.add(call);
    this.#releaseHeld();
  }

  #releaseHeld(): void {
    const link = this.#link;
    if (link?.isReady) {
      for (const call of this.#held) {
        if (link.accepts(call.target) && this.#held.delete(call)) this.#dispatch(call, link);
      }
    } else if (!this.#dialer && this.#held.size > 0) {
      this.#cancelPoll ??= after(POLL_MS, () => {
        this.#cancelPoll = undefined;
        this.#releaseHeld();
      });
    }
  }

  #expire(call: Call): void {
    if (!call.cohort) return;
    const endOverdue = call.link?.markOverdue(call.target);
    if (!this.#link?.isReady) this.#gaveUp = true;
    this.#fail(call, this.#timedOut());
    call.endOverdue = endOverdue;
  }

  #fail(call: Call, error: CacheError): void {
    this.#finish(call);
    call.reject(error);
  }

  /** Runs when the caller is answered, and again if an overdue command ends later. */
  #finish(call: Call): void {
    const { cohort, link, endOverdue } = call;
    if (cohort) this.#deadlines.end(cohort);
    call.cohort = call.link = undefined;
    if (!link) this.#held.delete(call);
    else if (--link.active === 0 && this.#spare.delete(link)) link.destroy();
    if (endOverdue) {
      endOverdue();
      if (this.#link?.accepts(call.target) || !this.#link?.isReady) this.#releaseHeld();
    }
    this.#whenIdle?.();
  }

  /** Starts connecting a new client, which finds the present master and replaces the old one. */
  #redial(): void {
    if (!this.#newLink || this.#dialing || this.#disconnected) return;
    if (this.#link?.isReady && performance.now() - this.#lastDialAt < REPLACE_EVERY_MS) return;
    const link = this.#newLink();
    this.#dialing = true;
    this.#spare.add(link);
    this.within(link.connect()).then(() => this.#adopt(link), (error) => {
      this.#spare.delete(link);
      link.destroy();
      if (!this.#link?.isReady) { for (const call of this.#held) this.#fail(call, error); }
    }).finally(() => {
      this.#dialing = false;
      this.#lastDialAt = performance.now();
    });
  }

  #adopt(link: RedisLink): void {
    const old = this.#link;
    // Not wanted after all, if the connection was closed or the old client has recovered.
    if (!this.#spare.delete(link) || old?.isHealthy) {
      link.destroy();
    } else {
      this.#link = link;
      // A cluster client stays "ready" when it loses a node, so no call would ask for a new one.
      link.onFault = () => this.isCluster && link === this.#link && this.#redial();
      if (old?.active) this.#spare.add(old);
      else old?.destroy();
    }
    this.#releaseHeld();
  }

  #timedOut(): CacheError {
    return new CacheError("timeout", `${this.#label} did not answer within ${this.#timeout} ms`);
  }

  #failure(cause: unknown): CacheError {
    if (cause instanceof CacheError) return cause;
    const reason = messageOf(cause);
    // An old server echoes the arguments of the unknown command, and the password is among them.
    if (/unknown command .HELLO/i.test(reason)) {
      return new CacheError("unavailable", `${this.#label} must be version 6 or later`);
    }
    return new CacheError("unavailable", `${this.#label} failed: ${reason}`, { cause });
  }
}

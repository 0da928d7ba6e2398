// Makes a write win over the loads that this process has in flight.

/** A load's right to store its result. */
export interface Ticket {
  readonly issuer: Fence;
  /** Set once the key was written, deleted or cleared. */
  revoked: boolean;
  /** Settles when the load's own write, which is too late to stop, has landed. */
  landing?: Promise<unknown>;
  release(): void;
}

/** Holds memory only for the keys that are being loaded. */
export class Fence {
  readonly #tickets = new Map<string, Set<Ticket>>();
  /** The fences that can revoke this one's tickets. */
  readonly #holders = new Set<Fence>([this]);

  /** Lets the writes that pass `other` revoke the tickets that are issued from now on. */
  follow(other: Fence): void {
    for (const fence of other.#holders) this.#holders.add(fence);
  }

  issue(key: string): Ticket {
    const ticket: Ticket = {
      issuer: this,
      revoked: false,
      release: () => this.#holders.forEach((fence) => fence.#drop(key, ticket)),
    };
    for (const fence of this.#holders) {
      fence.#tickets.set(key, (fence.#tickets.get(key) ?? new Set<Ticket>()).add(ticket));
    }
    return ticket;
  }

  /** Revokes the key's tickets. The writer must wait for the promise, if it is given one. */
  revoke(key: string): Promise<unknown> | undefined {
    const tickets = this.#tickets.get(key);
    return tickets && this.#revokeEach(tickets);
  }

  revokeAll(): Promise<unknown> | undefined {
    return this.#revokeEach([...this.#tickets.values()].flatMap((tickets) => [...tickets]));
  }

  #revokeEach(tickets: Iterable<Ticket>): Promise<unknown> | undefined {
    const landings = [];
    for (const ticket of tickets) {
      ticket.revoked = true;
      // A follower's landing may be this very write, which must not wait for itself.
      if (ticket.landing && ticket.issuer === this) landings.push(ticket.landing);
    }
    return landings.length > 0 ? Promise.allSettled(landings) : undefined;
  }

  #drop(key: string, ticket: Ticket): void {
    const tickets = this.#tickets.get(key);
    if (tickets?.delete(ticket) && tickets.size === 0) this.#tickets.delete(key);
  }
}

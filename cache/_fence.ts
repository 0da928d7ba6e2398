// Makes a write win over the loads that this process has in flight.

/** A load's right to store its result. */
export interface Ticket {
  /** Set once the key was written, deleted or cleared. */
  revoked: boolean;
  /** Settles when the load's own write, which is too late to stop, has landed. */
  landing?: Promise<unknown>;
  release(): void;
}

/** Holds memory only for the keys that are being loaded. */
export class Fence {
  readonly #tickets = new Map<string, Set<Ticket>>();

  issue(key: string): Ticket {
    const tickets = this.#tickets.get(key) ?? new Set();
    const ticket: Ticket = {
      revoked: false,
      release: () => {
        if (tickets.delete(ticket) && tickets.size === 0) this.#tickets.delete(key);
      },
    };
    this.#tickets.set(key, tickets.add(ticket));
    return ticket;
  }

  /** Revokes the key's tickets. The writer must wait for the promise, if it is given one. */
  revoke(key: string): Promise<unknown> | undefined {
    const tickets = this.#tickets.get(key);
    return tickets && revokeEach(tickets);
  }

  revokeAll(): Promise<unknown> | undefined {
    return revokeEach([...this.#tickets.values()].flatMap((tickets) => [...tickets]));
  }
}

function revokeEach(tickets: Iterable<Ticket>): Promise<unknown> | undefined {
  const landings = [];
  for (const ticket of tickets) {
    ticket.revoked = true;
    if (ticket.landing) landings.push(ticket.landing);
  }
  return landings.length > 0 ? Promise.allSettled(landings) : undefined;
}

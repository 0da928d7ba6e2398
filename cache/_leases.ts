// Makes a change to a key win over the loads of that key which this process has in flight.

/** The right to cache a value that is still being fetched. */
export interface Lease {
  readonly key: string;
  /** Set once the key was written, deleted or cleared. */
  revoked: boolean;
  /** The tags that were deleted while the lease was held. */
  deletedTags?: Set<string>;
}

/** The leases on one backend. Holds memory only for the keys that have one. */
export class Leases {
  /** Most keys have one lease, which is not worth a Set. */
  readonly #byKey = new Map<string, Lease | Set<Lease>>();
  /** This one, and those of the stores that were found beneath a user's wrapper. */
  readonly #tables: Leases[] = [this];

  /** Lets the changes that `beneath` sees revoke the leases that are added here from now on. */
  follow(beneath: Leases): void {
    for (const table of beneath.#tables) {
      if (!this.#tables.includes(table)) this.#tables.push(table);
    }
  }

  /** Whether a store was found beneath the wrapper: any, or the one that has these leases. */
  follows(beneath?: Leases): boolean {
    return beneath ? this.#tables.indexOf(beneath) > 0 : this.#tables.length > 1;
  }

  add(lease: Lease, where?: "only beneath"): void {
    for (const table of this.#tables) {
      if (where && table === this) continue;
      const held = table.#byKey.get(lease.key);
      if (held instanceof Set) held.add(lease);
      else table.#byKey.set(lease.key, held ? new Set([held, lease]) : lease);
    }
  }

  remove(lease: Lease): void {
    for (const table of this.#tables) {
      const held = table.#byKey.get(lease.key);
      if (held === lease || (held instanceof Set && held.delete(lease) && held.size === 0)) {
        table.#byKey.delete(lease.key);
      }
    }
  }

  revoke(key: string): void {
    const held = this.#byKey.size > 0 ? this.#byKey.get(key) : undefined;
    if (held instanceof Set) { for (const lease of held) lease.revoked = true; }
    else if (held) held.revoked = true;
  }

  revokeAll(): void {
    for (const key of this.#byKey.keys()) this.revoke(key);
  }

  /** A loader may yet choose this tag for a value that it read before the tag was deleted. */
  noteDeletedTag(tag: string): void {
    for (const lease of this.all()) (lease.deletedTags ??= new Set()).add(tag);
  }

  of(key: string): Iterable<Lease> | undefined {
    const held = this.#byKey.get(key);
    return held instanceof Set ? held : held && [held];
  }

  all(): Lease[] {
    return [...this.#byKey.values()].flatMap((held) => held instanceof Set ? [...held] : held);
  }
}

// What one `Config` sees of its store: the whole of it, a section, or a profile.
import { planChanges, valueToSet, withWholeLists } from "./_changes.ts";
import type { Conversion } from "./_convert.ts";
import { type Change, writableLayer } from "./_layer.ts";
import { find, splitKey, withoutDefaultSection } from "./_lookup.ts";
import { mergeAll, withProfile } from "./_merge.ts";
import type { Store } from "./_store.ts";
import { joinKey, type Node, table } from "./_tree.ts";
import { ConfigError } from "./error.ts";

/** Bounds the memory of a program that reads keys which its users choose. */
const MAX_CACHED_KEYS = 10_000;
const NOTHING = table([], { source: "<empty>" });

export type Step = { sub: string } | { profile: string };

/** What is known about a key. It makes a repeated read one map lookup, with no parsing. */
export interface Slot {
  node: Node | undefined;
  converted: Converted<unknown> | undefined;
}

export interface Converted<T> {
  conversion: Conversion<T>;
  value: T;
}

export class View {
  readonly store: Store;
  /** The key of the view's root, for messages and masking. */
  readonly prefix: string;
  readonly #steps: readonly Step[];
  #version = -1;
  #root: Node | undefined;
  readonly #slots = new Map<string, Slot>();

  constructor(store: Store, steps: readonly Step[] = []) {
    this.store = store;
    this.#steps = steps;
    this.prefix = steps.reduce((key, step) => "sub" in step ? joinKey(key, step.sub) : key, "");
  }

  narrowed(step: Step): View {
    return new View(this.store, [...this.#steps, step]);
  }

  get root(): Node {
    if (this.#version !== this.store.version) this.#refresh();
    return this.#root ?? NOTHING;
  }

  find(key: string): Node | undefined {
    return this.slot(key).node;
  }

  slot(key: string): Slot {
    if (this.#version !== this.store.version) this.#refresh();
    let slot = this.#slots.get(key);
    if (!slot) {
      if (this.#slots.size >= MAX_CACHED_KEYS) this.#slots.clear();
      slot = { node: find(this.root, key), converted: undefined };
      this.#slots.set(key, slot);
    }
    return slot;
  }

  /** The key as it is written from the top of the config. */
  fullKey(key: string): string {
    return joinKey(this.prefix, key);
  }

  async set(key: string, input: unknown): Promise<void> {
    if (this.store.closed) throw new ConfigError("closed", "The config is closed", { key });
    const { layers, environment } = this.store.sources;
    const target = writableLayer(layers);
    const isOwn = (list: Change): boolean => {
      return find(target?.root, this.#toSource(list).key)?.kind === "list";
    };
    const value = valueToSet(key, input);
    await target?.set?.(() => {
      const changes = planChanges(this.root, key, value, environment);
      return withWholeLists(this.root, changes, isOwn).map((change) => this.#toSource(change));
    });
  }

  /** A change to this view as a change to the sources. Under a profile it goes to that section. */
  #toSource(change: Change): Change {
    return this.#allSteps().reduceRight(({ key, names, value }, step) => {
      const parent = "sub" in step ? step.sub : step.profile;
      if (parent === "") return { key, names, value };
      return { key: joinKey(parent, key, "::"), names: [...splitKey(parent), ...names], value };
    }, change);
  }

  #allSteps(): readonly Step[] {
    const { profile } = this.store.sources;
    return profile ? [{ profile }, ...this.#steps] : this.#steps;
  }

  #refresh(): void {
    let layers: Node[] = this.store.sources.layers.map((layer) => layer.root);
    const steps = this.#allSteps();
    const lastProfile = steps.findLastIndex((step) => "profile" in step);
    steps.forEach((step, index) => {
      // A profile applies within each source, so that a later source wins over an earlier `[prod]`.
      if ("profile" in step) {
        layers = layers.map((layer) => withProfile(layer, step.profile));
        return;
      }
      const parents = index < lastProfile ? layers : [mergeAll(layers)];
      layers = parents.flatMap((parent) => sectionOf(parent, step.sub) ?? []);
    });
    this.#root = mergeAll(layers);
    this.#slots.clear();
    this.#version = this.store.version;
  }
}

/** The node at `key`, where INI's `default` is the values of the top level. */
export function sectionOf(root: Node | undefined, key: string): Node | undefined {
  const node = find(root, key);
  if (node || root?.kind !== "table" || withoutDefaultSection(root, `${key}.`) !== "") return node;
  const values = [...root.children].filter(([, child]) => child.kind === "leaf");
  return table(values, { source: root.source });
}

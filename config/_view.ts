// What one `Config` sees of its store: the whole of it, a section, or a profile.
import type { Change } from "./_layer.ts";
import { find, splitKey, withoutDefaultSection } from "./_lookup.ts";
import { mergeAll, withProfile } from "./_merge.ts";
import type { Store } from "./_store.ts";
import { joinKey, type Node, table } from "./_tree.ts";

/** Bounds the memory of a program that reads keys which its users choose. */
const MAX_CACHED_KEYS = 10_000;
const NOTHING = table([], { source: "<empty>" });

export type Step = { sub: string } | { profile: string };

export class View {
  readonly store: Store;
  /** The key of the view's root, for messages and masking. */
  readonly prefix: string;
  readonly #steps: readonly Step[];
  #version = -1;
  #root: Node | undefined;
  /** Makes a repeated read one map lookup. `null` stands for a missing key. */
  readonly #found = new Map<string, Node | null>();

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
    if (this.#version !== this.store.version) this.#refresh();
    let node = this.#found.get(key);
    if (node === undefined) {
      if (this.#found.size >= MAX_CACHED_KEYS) this.#found.clear();
      node = find(this.root, key) ?? null;
      this.#found.set(key, node);
    }
    return node ?? undefined;
  }

  /** The key as it is written from the top of the config. */
  fullKey(key: string): string {
    return joinKey(this.prefix, key);
  }

  /** A change to this view as a change to the sources. Under a profile it goes to that section. */
  toSource(change: Change): Change {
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
    this.#found.clear();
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

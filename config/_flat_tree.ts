// Builds a tree from sources that give each value its whole path: INI, etcd and the environment.
import {
  type Leaf,
  list,
  MAX_DEPTH,
  type Node,
  numberedItems,
  type Origin,
  originOf,
  OWN_VALUE,
  type Table,
  table,
  tooDeep,
} from "./_tree.ts";

export class FlatTree {
  readonly root: Table;
  /** When names ignore case, the first spelling of each name in each section. */
  readonly #spellings: Map<Table, Map<string, string>> | undefined;

  constructor(source: string, { ignoreCase = false } = {}) {
    this.root = table([], { source });
    this.#spellings = ignoreCase ? new Map() : undefined;
  }

  /** Finds or makes a section. A value of the same name becomes the section's own value. */
  section(path: readonly string[], origin: Origin): Table {
    if (path.length >= MAX_DEPTH) throw tooDeep(origin);
    let parent = this.root;
    for (const part of path) {
      const name = this.#spelling(parent, part);
      let child = parent.children.get(name);
      if (child?.kind !== "table") {
        child = table(child ? [[OWN_VALUE, child]] : [], originOf(origin));
        parent.children.set(name, child);
      }
      parent = child;
    }
    return parent;
  }

  /** Sets a value, in place of any earlier one. */
  put(section: Table, name: string, value: Leaf): void {
    const spelling = this.#spelling(section, name);
    const existing = section.children.get(spelling);
    if (existing?.kind === "table") existing.children.set(OWN_VALUE, value);
    else section.children.set(spelling, value);
  }

  /** Sets the value at a path that has at least one name. */
  putAt(path: readonly string[], value: Leaf): void {
    this.put(this.section(path.slice(0, -1), value), path[path.length - 1], value);
  }

  /** Turns each section whose keys are 0, 1, 2 and so on into a list, if `accepts` its items. */
  makeLists(accepts: (item: Node) => boolean, section: Table = this.root): void {
    for (const [name, child] of section.children) {
      if (child.kind !== "table") continue;
      this.makeLists(accepts, child);
      const items = numberedItems(child);
      if (items?.every(accepts)) section.children.set(name, list(items, originOf(child)));
    }
  }

  #spelling(section: Table, name: string): string {
    if (!this.#spellings) return name;
    let names = this.#spellings.get(section);
    if (!names) this.#spellings.set(section, names = new Map());
    const lower = name.toLowerCase();
    const first = names.get(lower);
    if (first === undefined) names.set(lower, name);
    return first ?? name;
  }
}

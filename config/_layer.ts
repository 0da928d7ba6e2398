// What a source gives to the config that it is part of.
import type { Logger } from "../_internal/logger.ts";
import type { Environment } from "./_environment.ts";
import type { Node, Table } from "./_tree.ts";

/** One value to set. */
export interface Change {
  key: string;
  /** The parts of the key. They matter where the key is new, since a name may hold dots. */
  names: readonly string[];
  /** A leaf, a list or an empty section, as it is to be written. */
  value: Node;
}

export interface Layer {
  /** The values, with `${…}` expanded. */
  readonly root: Table;
  /** The values as written. A layer whose values must never be saved has none. */
  readonly written?: Table;
  /** Makes all of the changes, or none. It calls `plan` once every earlier `set` is done. */
  set?(plan: () => readonly Change[]): void | Promise<void>;
  close?(): void;
}

export interface LayerContext {
  environment: Environment;
  logger: Logger;
  signal?: AbortSignal;
  /** To be called once `root` has been replaced. */
  changed(): void;
}

/** The layer that `set` writes to. */
export function writableLayer(layers: readonly Layer[]): Layer | undefined {
  return layers.findLast((layer) => layer.set);
}

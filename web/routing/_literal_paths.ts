// For a URL that spells a route's pattern exactly, one lookup saves parsing and searching.
import { hashOf, MAX_URL_LENGTH, parseRequestPath, pathStart, type RequestPath } from "./_path.ts";

/** A path that a pattern spells out in full, with that pattern's targets by method. */
export interface LiteralPath<Target> {
  /** The path as a URL has it. */
  readonly spelled: string;
  readonly path: RequestPath;
  readonly targets: ReadonlyMap<string, Target>;
}

const SHAPES = 4096;

/** A number from a path's length and last character, which is had without reading the path. */
function shapeOf(text: string, start: number, end: number): number {
  return ((end - start) * 128 + text.charCodeAt(end - 1)) & (SHAPES - 1);
}

/** The paths of the patterns that have no parameters. */
export class LiteralPaths<Target> {
  readonly #caseSensitive: boolean;
  /** By `hashOf` their spelling. Of two with the same hash, the earlier is left to the tree. */
  readonly #paths = new Map<number, LiteralPath<Target>>();
  /** Marks the shapes of those paths, so that most other URLs are spared the lookup. */
  readonly #shapes = new Uint8Array(SHAPES);

  constructor(caseSensitive: boolean) {
    this.#caseSensitive = caseSensitive;
  }

  add(spelled: string, targets: ReadonlyMap<string, Target>): void {
    this.#shapes[shapeOf(spelled, 0, spelled.length)] = 1;
    const hash = hashOf(spelled);
    const known = this.#paths.get(hash);
    this.#paths.set(hash, {
      spelled,
      path: parseRequestPath(`http://host${spelled}`, this.#caseSensitive),
      targets: known?.spelled === spelled ? new Map([...known.targets, ...targets]) : targets,
    });
  }

  at(url: string): LiteralPath<Target> | undefined {
    if (url.length > MAX_URL_LENGTH) return undefined;
    const start = pathStart(url);
    const query = url.indexOf("?", start);
    const end = query === -1 ? url.length : query;
    if (this.#shapes[shapeOf(url, start, end)] === 0) return undefined;
    const literal = this.#paths.get(hashOf(url, start, end));
    return literal?.spelled === url.slice(start, end) ? literal : undefined;
  }
}

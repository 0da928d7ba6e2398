interface Entry<Value> {
  readonly key: string;
  readonly value: Value;
  readonly next: Entry<Value> | undefined;
}

/** Within V8's small integers, which a `Map` finds without leaving compiled code. */
function hashOf(text: string, start: number, end: number): number {
  let hash = 0;
  for (let at = start; at < end; at++) hash = (hash * 31 + text.charCodeAt(at)) | 0;
  return hash & 0x3fffffff;
}

/**
 * A map for pieces of a request's URL. Each is a new string, which a `Map` hashes by a call into
 * the engine: under load, those calls were the dearest part of routing.
 */
export class TextMap<Value> {
  readonly #entries = new Map<number, Entry<Value>>();

  /** The value of `text`, or of its part from `start` to `end`. */
  get(text: string, start = 0, end = text.length): Value | undefined {
    let entry = this.#entries.get(hashOf(text, start, end));
    if (entry === undefined) return undefined;
    const key = end - start === text.length ? text : text.slice(start, end);
    while (entry !== undefined && entry.key !== key) entry = entry.next;
    return entry?.value;
  }

  /** Adds a key that isn't there yet, and gives its value back. */
  add(key: string, value: Value): Value {
    const hash = hashOf(key, 0, key.length);
    this.#entries.set(hash, { key, value, next: this.#entries.get(hash) });
    return value;
  }
}

// Estimates the memory that a value takes, from how 64-bit JavaScript engines lay data out.

const POINTER = 8;
const STRING_HEADER = 20;
const OBJECT_HEADER = 40;
const BOXED_NUMBER = 16;
/** An array holds fractions unboxed or boxed, as the engine sees fit. This is between the two. */
const NUMBER_IN_ARRAY = 6;
const DATE = 96;
const COLLECTION_HEADER = 160;
const COLLECTION_ITEM = 32;
const BUFFER_HEADER = 180;
/** An object with more fields than this is a hash table, and its names are likely its own. */
const MAX_INLINE_FIELDS = 100;
const TABLE_FIELD = 72;

/** A string with one such character takes two bytes for each. */
export const BEYOND_LATIN_1: RegExp = /[\u0100-\uffff]/;

/** In bytes. Can't see private fields or what a function has captured. Runs no getter. */
export function sizeOf(value: unknown): number {
  // A Set's loop also visits what is added during it, so depth and cycles are no trouble.
  const objects = new Set<object>();
  const sizeOfPart = (part: unknown): number => {
    if (typeof part === "string") {
      return STRING_HEADER + part.length * (BEYOND_LATIN_1.test(part) ? 2 : 1);
    }
    if (typeof part === "number") return (part | 0) === part ? 0 : BOXED_NUMBER;
    if (typeof part === "bigint") return BOXED_NUMBER + part.toString(16).length / 2;
    if (typeof part === "object" && part !== null) objects.add(part);
    return 0;
  };
  let bytes = sizeOfPart(value);
  for (const object of objects) bytes += ownSize(object, sizeOfPart);
  return Math.ceil(bytes);
}

function ownSize(object: object, sizeOfPart: (part: unknown) => number): number {
  if (object instanceof Date) return DATE;
  if (object instanceof ArrayBuffer || ArrayBuffer.isView(object)) {
    return BUFFER_HEADER + object.byteLength;
  }
  let bytes = OBJECT_HEADER;
  if (Array.isArray(object)) {
    object.forEach((item) => {
      const size = sizeOfPart(item);
      bytes += POINTER + (typeof item === "number" ? Math.min(size, NUMBER_IN_ARRAY) : size);
    });
    return bytes;
  }
  if (object instanceof Map || object instanceof Set) {
    for (const [key, item] of object.entries()) {
      bytes += COLLECTION_ITEM + sizeOfPart(key) + (object instanceof Map ? sizeOfPart(item) : 0);
    }
    return bytes + COLLECTION_HEADER;
  }
  if (Symbol.toStringTag in object && object instanceof Blob) return BUFFER_HEADER + object.size;
  const names = Object.getOwnPropertyNames(object);
  const isTable = names.length > MAX_INLINE_FIELDS;
  for (const name of names) {
    bytes += isTable ? TABLE_FIELD + sizeOfPart(name) : POINTER;
    bytes += sizeOfPart(Object.getOwnPropertyDescriptor(object, name)?.value);
  }
  return bytes;
}

// Sizes a Bloom filter and picks a key's bits. Bitmaps in Redis depend on every step of this.
import { checkString, invalid } from "./_arguments.ts";
import { CacheError } from "./error.ts";

/** What fits in one Redis string (512 MiB) beside a header. */
const MAX_BITS = 2 ** 32 - 1024;

export interface BloomShape {
  readonly bits: number;
  readonly hashes: number;
}

/** The smallest filter that has this error rate at capacity. */
export function bloomShape(capacity: number, errorRate: number): BloomShape {
  if (!Number.isSafeInteger(capacity) || capacity < 1) {
    throw invalid("capacity", "an integer above zero", capacity);
  }
  if (typeof errorRate !== "number" || !(errorRate >= 1e-15 && errorRate < 1)) {
    throw invalid("errorRate", "a number from 1e-15 up to, but not including, 1", errorRate);
  }
  const hashes = Math.max(1, Math.round(-Math.log2(errorRate)));
  // Solved for the whole number of hashes, since the textbook size assumes a fractional one.
  const needed = -hashes * capacity / Math.log(1 - errorRate ** (1 / hashes));
  // The spare word covers tiny filters, for which the formula is optimistic.
  const bits = (Math.ceil(needed / 64) + 1) * 64;
  if (bits <= MAX_BITS) return { bits, hashes };
  const message = "The filter would need more than 512 MiB; lower capacity or raise errorRate";
  throw new CacheError("invalid_argument", message);
}

/** The positions of a key's bits. */
export function bloomPositions(key: string, { bits, hashes }: BloomShape): number[] {
  checkString("A key", key);
  // Two lanes, because a million keys would collide in 32 bits more often than a low rate allows.
  let high = 0x243f6a88;
  let low = 0x13198a2e;
  for (let index = 0; index < key.length; index++) {
    high = mix(high ^ key.charCodeAt(index));
    low = mix(low + high);
  }
  const positions = [];
  for (let round = 0; round < hashes; round++) {
    high = mix(high + low + 0x9e3779b9);
    low = mix(low ^ high);
    positions.push(Math.floor((high * 2 ** 20 + (low >>> 12)) / 2 ** 52 * bits));
  }
  return positions;
}

/** MurmurHash3's finalizer: each bit of the input affects each bit of the output. */
function mix(word: number): number {
  word = Math.imul(word ^ (word >>> 16), 0x85ebca6b);
  word = Math.imul(word ^ (word >>> 13), 0xc2b2ae35);
  return (word ^ (word >>> 16)) >>> 0;
}

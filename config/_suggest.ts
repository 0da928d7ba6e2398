// Finds the key that a mistyped one was meant to be.
import { leavesOf, type Node } from "./_tree.ts";

const LONGEST_KEY = 200;

/** The edit distance, or something above `limit` once it is sure to exceed that. */
function distance(a: string, b: string, limit: number): number {
  if (Math.abs(a.length - b.length) > limit) return Infinity;
  let row = Array.from({ length: b.length + 1 }, (_, index) => index);
  for (let i = 0; i < a.length; i++) {
    const next = [i + 1];
    for (let j = 0; j < b.length; j++) {
      next.push(Math.min(next[j] + 1, row[j + 1] + 1, row[j] + (a[i] === b[j] ? 0 : 1)));
    }
    if (Math.min(...next) > limit) return Infinity;
    row = next;
  }
  return row[b.length];
}

function lastName(key: string): string {
  return key.slice(key.lastIndexOf(".") + 1);
}

/** The key that is spelled most like `key`, or else one with the same name in another section. */
export function nearestKey(root: Node, key: string): string | undefined {
  if (key.length > LONGEST_KEY) return undefined;
  const wanted = key.replaceAll("::", ".").toLowerCase();
  const depth = wanted.split(".").length;
  const leaves = leavesOf(root).map(([name]) => name);
  const sections = leaves.map((name) => name.split(".", depth).join("."));
  let limit = Math.max(2, Math.floor(wanted.length / 3));
  let nearest: string | undefined;
  for (const candidate of new Set([...leaves, ...sections])) {
    const edits = distance(wanted, candidate.toLowerCase(), limit);
    if (edits > limit) continue;
    nearest = candidate;
    limit = edits - 1;
  }
  return nearest ?? leaves.find((name) => lastName(name).toLowerCase() === lastName(wanted));
}

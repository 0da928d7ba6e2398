// The comparisons behind eq, ne, lt, le, gt and ge.
import { refuse } from "./_source.ts";
import { compareText } from "./_utf8.ts";
import { type Classified, classify, describe, numberOf } from "./_values.ts";

function isNumber(it: Classified): it is Extract<Classified, { kind: "int" | "float" }> {
  return it.kind === "int" || it.kind === "float";
}

/** A month or a weekday is its name beside text, and its number beside anything else. */
function classifyBoth(a: unknown, b: unknown): [Classified, Classified] {
  if (typeof a === "string" || typeof b === "string") return [classify(a), classify(b)];
  return [classify(numberOf(a)), classify(numberOf(b))];
}

function incomparable(a: unknown, b: unknown): never {
  refuse(`can't compare ${describe(a)} with ${describe(b)}`);
}

export function equal(a: unknown, b: unknown): boolean {
  if (typeof a === typeof b && typeof a !== "object") return a === b;
  const [x, y] = classifyBoth(a, b);
  if (x.kind === "nil" || y.kind === "nil") return x.kind === y.kind;
  // Two comparisons, because `===` tells a bigint from the same number.
  if (isNumber(x) && isNumber(y)) return x.value <= y.value && x.value >= y.value;
  if (x.kind === "string" && y.kind === "string") return x.value === y.value;
  if (x.kind === "complex" && y.kind === "complex") {
    return x.value.real === y.value.real && x.value.imaginary === y.value.imaginary;
  }
  if (a instanceof Date && b instanceof Date) return a.getTime() === b.getTime();
  return x.kind === "struct" && y.kind === "struct" ? a === b : incomparable(a, b);
}

export function less(a: unknown, b: unknown): boolean {
  if (typeof a === "number" && typeof b === "number") return a < b;
  const [x, y] = classifyBoth(a, b);
  if (isNumber(x) && isNumber(y)) return x.value < y.value;
  if (x.kind === "string" && y.kind === "string") return compareText(x.value, y.value) < 0;
  return a instanceof Date && b instanceof Date ? a < b : incomparable(a, b);
}

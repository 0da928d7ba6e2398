// Deno and Bun forget a request's headers and address once it is answered or upgraded, unless they
// were read before. `ctx` must still have them then, as for a deferred log line. Reading them costs
// an eighth of a simple request, so that is left out where the app's code can't ask for them.

/** What a function may read of its request, now or later. Each includes those before it. */
export const NOTHING = 0, HEADERS = 1, EVERYTHING = 2;
export type Reads = typeof NOTHING | typeof HEADERS | typeof EVERYTHING;

/** Members of `ctx` that lead to neither the headers nor the address. */
const PLAIN = "data headers html json method params path query redirect response route text " +
  "urlFor valid";
/** Members that lead to the headers, and not to the address. Any other may lead to both. */
const WITH_HEADERS = "bind cookie deleteCookie flash readBytes readFields readForm readJson " +
  "readText request secure setCookie url";

const READS = new Map<string | undefined, Reads>([
  ...PLAIN.split(" ").map((name) => [name, NOTHING] as const),
  ...WITH_HEADERS.split(" ").map((name) => [name, HEADERS] as const),
]);
/** A function's source as far as its parameters, if those are plain names. */
const HEAD = /^(?:async +)?([\w$]+) *=>|^(?:async *)?(?:function[ \w$]*)?\(([\s\w$,]*)\)/;
/** Each word, with the name after its dot if it has one. */
const WORDS = /([\w$]+)(?=\.([\w$]+)|)/g;
/** Ways to a parameter that don't spell its name, and the source of a bound function. */
const OPAQUE = /\b(?:arguments|eval)\b|\\u|\[native code]/;

/**
 * What a function may read, whose parameter at `position` is `ctx`. That is less than everything
 * only if its source names the parameter in no other way than as in `ctx.json`, so that `ctx` can't
 * get out.
 */
export function readsOf(callback: (...args: never[]) => unknown, position = 0): Reads {
  const source = typeof callback === "function" ? Function.prototype.toString.call(callback) : "";
  const head = HEAD.exec(source);
  if (!head || OPAQUE.test(source)) return EVERYTHING;
  const name = (head[1] ?? head[2]).split(",")[position]?.trim();
  let most: Reads = NOTHING;
  for (const [, word, member] of source.slice(head[0].length).matchAll(WORDS)) {
    const reads: Reads = word === name ? READS.get(member) ?? EVERYTHING : NOTHING;
    if (reads > most) most = reads;
  }
  return most;
}

// Fills a cache to its maxBytes with each kind of value, and prints the memory used over the limit.
import process from "node:process";
import { MemoryCache } from "../mod.ts";

const LIMIT = 4 << 20;
const list = (length, make) => Array.from({ length }, (_, index) => make(index));
const parsed = (value) => JSON.parse(JSON.stringify(value));
const KINDS = {
  counters: (n) => n,
  text: (n) => parsed(`${n}`.padEnd(20_000, "x")),
  wideText: (n) => parsed(`${n}`.padEnd(20_000, "蜂")),
  user: (n) => parsed({ id: n, name: `User number ${n}`, email: `u${n}@example.com`, roles: ["a"] }),
  rows: (n) => parsed(list(100, (id) => ({ id, price: id + 0.5, title: `Row ${id} of list ${n}` }))),
  numbers: (n) => list(2000, (index) => n + index / 3),
  dictionary: (n) => Object.fromEntries(list(500, (index) => [`word ${n} ${index}`, index])),
  map: (n) => new Map(list(300, (index) => [index, new Date(n)])),
  bytes: () => new Uint8Array(20_000),
};

async function used() {
  gc();
  await new Promise((resolve) => setTimeout(resolve));
  gc();
  const { heapUsed, external } = process.memoryUsage();
  return heapUsed + external;
}

const ratios = {};
for (const [kind, make] of Object.entries(KINDS)) {
  const cache = new MemoryCache({ maxBytes: LIMIT, maxEntries: Infinity });
  for (let n = 0; cache.stats().evictions === 0; n++) await cache.set(`key:${n}`, make(n), { ttl: "1h" });
  const full = await used();
  await cache.close();
  ratios[kind] = (full - await used()) / LIMIT;
}
console.log(JSON.stringify(ratios));

import FakeTimers from "@sinonjs/fake-timers";
import { createClient } from "redis";

/** A user's own cache: only the public interface, and JSON for storage. */
export function ownCache() {
  const rows = new Map();
  const live = (key) => Date.now() < rows.get(key)?.expires ? rows.get(key) : undefined;
  const put = (key, value, ttl = Infinity) =>
    rows.set(key, { json: JSON.stringify(value), expires: Date.now() + ttl });
  const cache = {
    get: (key) => Promise.resolve(live(key) && JSON.parse(live(key).json)),
    getMany: (keys) => Promise.all(keys.map((key) => cache.get(key))),
    set(key, value, { ttl, onlyIf } = {}) {
      if (onlyIf && (onlyIf === "present") !== Boolean(live(key))) return Promise.resolve(false);
      put(key, value, ttl);
      return Promise.resolve(true);
    },
    has: (key) => Promise.resolve(Boolean(live(key))),
    delete: (key) => Promise.resolve(Boolean(live(key)) && rows.delete(key)),
    increment(key, by = 1, { ttl } = {}) {
      if (live(key)) live(key).json = String(Number(live(key).json) + by);
      else put(key, by, ttl);
      return Promise.resolve(Number(rows.get(key).json));
    },
    decrement: (key, by = 1, options) => cache.increment(key, -by, options),
    clear: () => Promise.resolve(rows.clear()),
    close: () => Promise.resolve(),
  };
  return cache;
}

/** A loader whose calls the test ends by hand. */
export function manualLoader() {
  const calls = [];
  const waiting = new Map();
  return {
    calls,
    load(key, { signal }) {
      const call = { key, signal, ...Promise.withResolvers() };
      calls.push(call);
      waiting.get(calls.length)?.(call);
      return call.promise;
    },
    /** Waits for the nth call, counted from 1. */
    call: (n) =>
      new Promise((resolve) => calls[n - 1] ? resolve(calls[n - 1]) : waiting.set(n, resolve)),
  };
}

export function fakeTime(toFake = ["Date", "setTimeout", "clearTimeout"]) {
  const clock = FakeTimers.install({ now: 1_800_000_000_000, toFake });
  return Object.assign(clock, { [Symbol.dispose]: () => clock.uninstall() });
}

/** Lets everything that waits only for promises run. */
export const settle = () => new Promise((resolve) => setImmediate(resolve));

export const times = (count, make) => Array.from({ length: count }, (_, index) => make(index));

// Never connected. `createClient` builds a class, which takes 50 ms; `duplicate` reuses this one's.
let template;

/** Runs one command on a connection of its own. */
export async function command(url, ...args) {
  template ??= createClient();
  const client = template.duplicate({ url, socket: { reconnectStrategy: false } });
  client.on("error", () => {});
  await client.connect();
  try {
    return await client.sendCommand(args.map(String));
  } finally {
    client.destroy();
  }
}

/** Gives a function for integers from 0 up to, but not including, its argument. */
export function seeded(seed) {
  let state = Math.imul(seed + 1, 0x9e3779b1) >>> 1 || 1;
  return (limit) => Math.floor((state = state * 48271 % 2147483647) / 2147483647 * limit);
}

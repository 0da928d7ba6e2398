// Counts an app's requests per route. Reading the clock twice costs a good part of a trivial
// request, so in a flood only a sample is timed. Counts are always exact.
import { Latency } from "./_admin_latency.ts";
import { type Slot, Timeline } from "./_admin_timeline.ts";
import { observeRequests, type RequestObserver, type RouteMeter } from "./_observer.ts";
import type { App } from "./app.ts";

/** Requests that start closer together than this, on average, are a flood. */
const FLOOD_GAP_MS = 0.01;
/** How many requests in a row may go untimed. The number is random, so no pattern hides. */
const MAX_SKIP = 255;
/** A skip is at most this share of the flood so far, so a short burst is timed in full. */
const SKIP_SHARE = 1 / 32;
/** A route with fewer timed requests than this ends a skip, so that rare routes get figures. */
const ENOUGH_SAMPLES = 100;

class Sampler {
  #skip = 0;
  #skipped = 0;
  #floodLength = 0;
  #lastTimedAt = -Infinity;

  /** The time now, or -1 if this request is not to be timed. */
  start(): number {
    if (this.#skipped < this.#skip) {
      this.#skipped++;
      return -1;
    }
    return this.#startTimed();
  }

  #startTimed(): number {
    const now = performance.now();
    const requests = this.#skipped + 1;
    const isFlood = now - this.#lastTimedAt < FLOOD_GAP_MS * requests;
    // Halved and not reset, because a pause to collect garbage doesn't end a flood.
    const length = isFlood ? this.#floodLength + requests : this.#floodLength >> 1;
    this.#floodLength = Math.min(length, MAX_SKIP / SKIP_SHARE);
    this.#skip = isFlood ? Math.floor(Math.random() * this.#floodLength * SKIP_SHARE) : 0;
    this.#skipped = 0;
    this.#lastTimedAt = now;
    return now;
  }

  timeNext(): void {
    this.#skip = 0;
  }
}

/** The figures of one route. */
export class RouteTraffic implements RouteMeter {
  /** Responses by the first digit of their status. */
  readonly byClass: number[] = [0, 0, 0, 0, 0, 0];
  readonly latency = new Latency();
  readonly #timeline = new Timeline();
  readonly #sampler: Sampler;
  #samples = 0;
  #untimed = 0;
  #uncharted = 0;
  #chartedAt = performance.now();

  constructor(readonly method: string, readonly pattern: string, sampler: Sampler) {
    this.#sampler = sampler;
  }

  get count(): number {
    return this.byClass.reduce((sum, count) => sum + count);
  }

  get errors(): number {
    return this.byClass[5];
  }

  record(status: number, startedAt: number): void {
    this.byClass[(status / 100) | 0]++;
    if (startedAt >= 0) return this.#recordTimed(status, startedAt);
    this.#untimed++;
    if (this.#samples >= ENOUGH_SAMPLES && status < 500) {
      this.#uncharted++;
    } else {
      this.#sampler.timeNext();
      this.#chart(performance.now(), status);
    }
  }

  slots(now: number): Slot[] {
    this.#chartBacklog();
    return this.#timeline.slots(now);
  }

  #recordTimed(status: number, startedAt: number): void {
    const now = performance.now();
    this.latency.add(now - startedAt, this.#untimed + 1);
    this.#untimed = 0;
    this.#samples++;
    this.#chart(now, status);
  }

  #chart(now: number, status: number): void {
    this.#chartBacklog();
    this.#timeline.add(now, 1, status >= 500 ? 1 : 0);
    this.#chartedAt = now;
  }

  // Untimed requests belong to a flood, so they came just after the last reading of the clock.
  #chartBacklog(): void {
    this.#timeline.add(this.#chartedAt, this.#uncharted, 0);
    this.#uncharted = 0;
  }
}

class Traffic implements RequestObserver {
  readonly routes: RouteTraffic[] = [];
  readonly #sampler = new Sampler();

  start(): number {
    return this.#sampler.start();
  }

  meter(method: string, pattern: string): RouteMeter {
    let route = this.routes.find((known) => known.method === method && known.pattern === pattern);
    if (!route) this.routes.push(route = new RouteTraffic(method, pattern, this.#sampler));
    return route;
  }
}

const observed = new WeakMap<App, Traffic>();

/** The live list of an app's routes that have had a request. Counting starts at the first call. */
export function trafficOf(app: App): readonly RouteTraffic[] {
  let traffic = observed.get(app);
  if (!traffic) {
    observed.set(app, traffic = new Traffic());
    observeRequests(app, traffic);
  }
  return traffic.routes;
}

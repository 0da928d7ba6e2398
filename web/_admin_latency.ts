/** Upper bounds, in seconds, of the buckets that Prometheus gets. */
export const BUCKET_BOUNDS: readonly number[] = [
  0.001,
  0.005,
  0.01,
  0.025,
  0.05,
  0.1,
  0.25,
  0.5,
  1,
  2.5,
  5,
  10,
];

// Percentiles come from finer buckets: eight per doubling is within 5% of the true value, and 28
// doublings reach from a microsecond to over four minutes.
const STEPS_PER_DOUBLING = 8;
const STEPS = 28 * STEPS_PER_DOUBLING;

/** The durations of one route's requests, in constant memory. */
export class Latency {
  count = 0;
  totalMs = 0;
  /** The count per entry of {@link BUCKET_BOUNDS}; not cumulative. */
  readonly buckets: number[] = BUCKET_BOUNDS.map(() => 0);
  readonly #steps = new Float64Array(STEPS);

  /** Records `weight` requests that took `ms` each. */
  add(ms: number, weight: number): void {
    this.count += weight;
    this.totalMs += ms * weight;
    const bucket = BUCKET_BOUNDS.findIndex((bound) => ms <= bound * 1000);
    if (bucket >= 0) this.buckets[bucket] += weight;
    const step = Math.floor(Math.log2(Math.max(ms * 1000, 1)) * STEPS_PER_DOUBLING);
    this.#steps[Math.min(step, STEPS - 1)] += weight;
  }

  /** The milliseconds within which `fraction` of the requests finished. */
  percentile(fraction: number): number | undefined {
    if (this.count === 0) return undefined;
    let seen = 0;
    const step = this.#steps.findIndex((count) => (seen += count) >= this.count * fraction);
    return 2 ** ((step + 0.5) / STEPS_PER_DOUBLING) / 1000;
  }
}

// Times rivals in one run and prints their ratios.

/** Does the work `count` times. The loop is the caller's, so that each rival is compiled alone. */
export type Work = (count: number) => unknown;

async function time(work: Work, count: number): Promise<number> {
  const start = performance.now();
  await work(count);
  return performance.now() - start;
}

export function median(values: number[]): number {
  return values.toSorted((a, b) => a - b)[values.length >> 1];
}

/**
 * Nanoseconds per operation for each rival: the median of `rounds` rounds of about `roundMs` each.
 * Rivals take turns, so that a slow moment on the machine hits them all.
 */
export async function measure<Name extends string>(
  title: string,
  rivals: Record<Name, Work>,
  { rounds = 15, roundMs = 50 } = {},
): Promise<Record<Name, number>> {
  const runs = [];
  for (const [name, work] of Object.entries<Work>(rivals)) {
    let count = 1;
    for (let pass = 0; pass < 2; pass++) while (await time(work, count) < roundMs / 1.5) count *= 2;
    runs.push({ name, work, count, samples: [] as number[] });
  }
  for (let round = 0; round < rounds; round++) {
    for (const run of runs) run.samples.push(await time(run.work, run.count) * 1e6 / run.count);
  }
  console.log(`\n${title}`);
  for (const { name, samples } of runs) row(name, formatTime(median(samples)));
  const results = Object.fromEntries(runs.map((run) => [run.name, median(run.samples)]));
  return results as Record<Name, number>;
}

export function formatTime(ns: number): string {
  const [size, unit] = ns >= 1e6 ? [1e6, "ms"] : ns >= 1e3 ? [1e3, "µs"] : [1, "ns"];
  return `${(ns / size).toFixed(ns / size < 10 ? 2 : 1)} ${unit}`;
}

export function row(label: string, value: string): void {
  console.log(`  ${label.padEnd(56)} ${value}`);
}

/** Prints a ratio, and whether it meets its target. A miss is a result, not a failure. */
export function ratio(
  label: string,
  value: number,
  { atLeast, atMost }: { atLeast?: number; atMost?: number } = {},
): void {
  const met = value >= (atLeast ?? -Infinity) && value <= (atMost ?? Infinity);
  const target = atLeast !== undefined ? `≥ ${atLeast}` : atMost !== undefined ? `≤ ${atMost}` : "";
  row(label, `${value.toFixed(2)}×${target && `  (target ${target}: ${met ? "met" : "MISSED"})`}`);
}

/**
 * A stream that runs `chunks` only as far as it is read, and ends it when cancelled, so that its
 * `finally` blocks run. Bun has no `ReadableStream.from`.
 */
export function streamFrom(chunks: AsyncGenerator<Uint8Array, void>): ReadableStream<Uint8Array> {
  let cancelled = false;
  return new ReadableStream({
    async pull(controller): Promise<void> {
      const next = await chunks.next();
      if (cancelled) return;
      if (next.done) controller.close();
      else controller.enqueue(next.value);
    },
    async cancel(): Promise<void> {
      cancelled = true;
      await chunks.return();
    },
  }, { highWaterMark: 0 });
}

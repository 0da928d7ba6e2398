// Closes servers on SIGTERM and SIGINT. A later signal ends the process at once.
import process from "node:process";
import { after } from "./timers.ts";

const SIGNALS = ["SIGTERM", "SIGINT"] as const;
/** The least time that a process gets to end by itself, once its servers have closed. */
const EXIT_DELAY_MS = 1000;
/** `deno task` and `npx` pass on a Ctrl-C that the terminal has sent here too, so it comes twice. */
const ECHO_MS = 1000;

/** Closes a server, and gives the milliseconds that the program may then need to clean up. */
type Closer = () => Promise<number>;

const closers = new Set<Closer>();

function stopListening(): void {
  for (const signal of SIGNALS) process.off(signal, onSignal);
}

function ignoreEchoes(): void {
  const ignore = (): void => {};
  for (const signal of SIGNALS) process.on(signal, ignore);
  const stop = (): void => SIGNALS.forEach((signal) => process.off(signal, ignore));
  after(ECHO_MS, stop, { keepAlive: false });
}

async function onSignal(): Promise<void> {
  // A program with a handler of its own decides for itself when it is done.
  const mustExit = SIGNALS.every((signal) => process.listenerCount(signal) === 1);
  ignoreEchoes();
  stopListening();
  const delays = await Promise.all([...closers].map((close) => close().catch(() => 0)));
  if (!mustExit) return;
  after(Math.max(EXIT_DELAY_MS, ...delays), () => process.exit(), { keepAlive: false });
}

/** Calls `close` on a signal. Gives a function that takes that back. */
export function closeOnSignal(close: Closer): () => void {
  // First in line, so that handlers added with `once` are still there to be counted.
  if (closers.size === 0) {
    for (const signal of SIGNALS) {
      process.prependListener(signal, onSignal);
    }
  }
  closers.add(close);
  return () => {
    if (closers.delete(close) && closers.size === 0) stopListening();
  };
}

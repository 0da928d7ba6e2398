// Notices when files change. It polls, because file events miss a swapped symlink further up the
// path, a network mount, and on some runtimes a rename over the file.
import { unref } from "../_internal/timers.ts";
import { statOf } from "./_files.ts";

const POLL_MS = 100;
/** How many polls must find the files unchanged before their writer is taken to be done. */
const QUIET_POLLS = 2;

function stampOf(path: string): string {
  const stats = statOf(path);
  return stats ? `${stats.ino} ${stats.size} ${stats.mtimeMs} ${stats.ctimeMs}` : "missing";
}

/**
 * Calls `settled` after each burst of changes to `paths()`, and once at the start, since a change
 * may have come just after they were read. Returns a function that stops it.
 */
export function watchFiles(paths: () => Iterable<string>, settled: () => void): () => void {
  let last: string | undefined;
  let quiet = 0;
  const timer = setInterval(() => {
    const stamps = Array.from(paths(), stampOf).join("\n");
    quiet = stamps === last ? quiet + 1 : 0;
    last = stamps;
    if (quiet === QUIET_POLLS) settled();
  }, POLL_MS);
  unref(timer);
  return () => clearInterval(timer);
}

// Keeps small static files in memory, by the request path that found them. A path gets here only
// after it has passed every check, and passes them again once its entry is half a second old.
import type { Settings } from "../settings.ts";
import type { FileSender } from "./_file.ts";
import { dropOldest } from "./_version.ts";

/** Half of the second within which a change is promised to show. */
const FRESH_MS = 500;
const ENDS_IN_SLASH = /^[^?#]*\/(?:[?#]|$)/;

interface KeptFile {
  sender: FileSender;
  /** Whether the path names its folder, and so is redirected unless it ends in a slash. */
  isIndex: boolean;
  /** When the search that found it began, by `performance.now`. */
  checkedAt: number;
}

/** The files of one app, bounded by `staticCacheFileSize` and `staticCacheFileNum`. */
export class KeptFiles {
  /** The size of the largest file that is kept. */
  readonly maxBytes: number;
  readonly #maxFiles: number;
  readonly #freshMs: number;
  /** In the order of their last checks, so the first has gone unused for longest. */
  readonly #files = new Map<string, KeptFile>();

  constructor({ staticCacheFileSize, staticCacheFileNum, runMode }: Settings) {
    this.maxBytes = staticCacheFileNum > 0 ? staticCacheFileSize : 0;
    this.#maxFiles = staticCacheFileNum;
    this.#freshMs = runMode === "dev" ? 0 : FRESH_MS;
  }

  /** The file that answers a request, if it may be sent without a look at the disk. */
  fresh(request: Request, segments: readonly string[]): FileSender | undefined {
    const file = this.#files.get(keyOf(segments));
    if (!file || performance.now() - file.checkedAt >= this.#freshMs) return undefined;
    return !file.isIndex || ENDS_IN_SLASH.test(request.url) ? file.sender : undefined;
  }

  /** The file that the path found last time, which may have changed since. */
  last(segments: readonly string[]): FileSender | undefined {
    return this.#files.get(keyOf(segments))?.sender;
  }

  /** Notes what a path has found. A file that may still be being written is not kept. */
  keep(segments: readonly string[], file: KeptFile): void {
    this.drop(segments);
    const { size, isSettled } = file.sender.version;
    if (!isSettled || size > this.maxBytes || this.maxBytes === 0) return;
    this.#files.set(keyOf(segments), file);
    if (this.#files.size > this.#maxFiles) dropOldest(this.#files);
  }

  drop(segments: readonly string[]): void {
    this.#files.delete(keyOf(segments));
  }
}

/** With the count, `/static/private%2Fa` isn't `/static/private/a`, whose filters it would miss. */
function keyOf(segments: readonly string[]): string {
  return `${segments.length}/${segments.join("/")}`;
}

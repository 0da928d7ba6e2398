// Tells one version of a file from the next. Its mtime can't: Nix, buildpacks, npm and reproducible
// images give every file of every release the same one. So the ETag comes from the content, on
// which replicas agree, and the date from the ctime, which no program can set.
import { createHash, type Hash } from "node:crypto";
import type { Stats } from "node:fs";
import { type FileHandle, open } from "node:fs/promises";
import type { Validators } from "./_conditions.ts";

/** A file as it was at one time. */
export interface FileVersion extends Validators {
  readonly path: string;
  readonly size: number;
  /** What `stampOf` gave for it. */
  readonly stamp: string;
  /** Whether any later change must give another stamp, because the last one is long enough ago. */
  readonly isSettled: boolean;
}

/** A version, and its content if that is small. */
export interface ReadFile {
  readonly version: FileVersion;
  readonly bytes?: Uint8Array<ArrayBuffer>;
}

/** How much of a file is read at a time. */
export const CHUNK_BYTES = 64 * 1024;

/** Reading more than this before the first byte is sent would stall the start of a video. */
const MAX_HASHED_BYTES = 64 * 1024 * 1024;
const HASH_CHUNK_BYTES = 512 * 1024;
/** Deno and some file systems give a ctime in whole seconds, so two writes may share one. */
const SETTLING_MS = 1050;
const MAX_REMEMBERED = 10_000;

/** The last version seen at each path, so that a large file is hashed once. */
const lastSeen = new Map<string, FileVersion>();
/** Requests that arrive together for one version share the work. */
const hashing = new Map<string, Promise<string>>();

/** Differs once a file has been written, replaced, or given other permissions. */
export function stampOf({ ino, size, mtimeMs, ctimeMs }: Stats): string {
  return `${ino} ${size} ${mtimeMs} ${ctimeMs}`;
}

/** The present version of a file, with its content if that has at most `maxBytes`. */
export async function readVersion(path: string, maxBytes: number): Promise<ReadFile> {
  const file = await open(path);
  try {
    const stats = await file.stat();
    const { size } = stats;
    const stamp = stampOf(stats);
    const isSettled = Date.now() - stats.ctimeMs > SETTLING_MS;
    const bytes = size <= maxBytes ? await readRange(file, 0, size) : undefined;
    const known = lastSeen.get(path);
    if (!bytes && known?.isSettled && known.stamp === stamp) return { version: known };

    const etag = bytes
      ? tagOf(createHash("sha256").update(bytes))
      : await tagOfLargeFile(file, `${path}\0${stamp} ${isSettled}`, stats);
    const modified = new Date(Math.max(stats.mtimeMs, stats.ctimeMs)).toUTCString();
    const isDateShared = known?.modified === modified &&
      (known.etag !== etag || known.isDateShared);
    const version = { path, size, stamp, isSettled, etag, modified, isDateShared };
    if (!known && lastSeen.size >= MAX_REMEMBERED) dropOldest(lastSeen);
    lastSeen.set(path, version);
    return { version, bytes };
  } finally {
    await file.close();
  }
}

/** Whether an open file still begins with a version's bytes, as a log that has only grown does. */
export async function stillHolds(file: FileHandle, version: FileVersion): Promise<boolean> {
  const stats = await file.stat();
  if (stampOf(stats) === version.stamp) return true;
  const { size, etag } = version;
  return size <= Math.min(stats.size, MAX_HASHED_BYTES) && await tagOfContent(file, size) === etag;
}

function tagOfLargeFile(file: FileHandle, key: string, stats: Stats): Promise<string> | string {
  if (stats.size > MAX_HASHED_BYTES) return tagOfTimes(stats);
  const tag = hashing.get(key) ?? tagOfContent(file, stats.size).finally(() => hashing.delete(key));
  hashing.set(key, tag);
  return tag;
}

async function tagOfContent(file: FileHandle, size: number): Promise<string> {
  const hash = createHash("sha256");
  for (let start = 0; start < size; start += HASH_CHUNK_BYTES) {
    hash.update(await readRange(file, start, Math.min(start + HASH_CHUNK_BYTES, size)));
  }
  return tagOf(hash);
}

function tagOf(hash: Hash): string {
  return `"${hash.digest("base64url").slice(0, 27)}"`;
}

/** Builds fix an mtime to a whole second. Any other is real, and copies that keep it agree. */
function tagOfTimes({ size, mtimeMs, ctimeMs }: Stats): string {
  const time = mtimeMs % 1000 === 0 ? Math.max(mtimeMs, ctimeMs) : mtimeMs;
  return `"${size.toString(36)}-${Math.round(time * 1000).toString(36)}"`;
}

/** Removes the entry that was added first. */
export function dropOldest(entries: Map<string, unknown>): void {
  const [oldest] = entries.keys();
  entries.delete(oldest);
}

/** The bytes of an open file from `start` up to, and not including, `end`. */
export async function readRange(
  file: FileHandle,
  start: number,
  end: number,
): Promise<Uint8Array<ArrayBuffer>> {
  const bytes = new Uint8Array(end - start);
  for (let filled = 0; filled < bytes.length;) {
    const { bytesRead } = await file.read(bytes, filled, bytes.length - filled, start + filled);
    if (bytesRead === 0) throw new Error("A file shrank while it was being sent");
    filled += bytesRead;
  }
  return bytes;
}

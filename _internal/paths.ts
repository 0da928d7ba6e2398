// Path rules that static files and views share.
import { isAbsolute, relative, resolve, sep } from "node:path";
import { fileURLToPath } from "node:url";
import { codeOf } from "./error.ts";

const ABSENT = new Set<unknown>(["ENOENT", "ENOTDIR", "ENAMETOOLONG", "ELOOP", "EINVAL"]);
const DENIED = new Set<unknown>(["EACCES", "EPERM"]);

/** The absolute path of a folder given as a path, a file URL, or the text of a file URL. */
export function absolutePath(location: string | URL, base = "."): string {
  const isUrl = typeof location !== "string" || location.startsWith("file://");
  return resolve(base, isUrl ? fileURLToPath(location) : location);
}

/** The names that lead from `root` down to `path`, or `undefined` if `path` is outside `root`. */
export function namesBelow(root: string, path: string): string[] | undefined {
  const below = relative(root, path);
  if (below === "") return [];
  const names = below.split(sep);
  return names[0] === ".." || isAbsolute(below) ? undefined : names;
}

/** Whether a file system error means that the path names nothing. */
export function isAbsent(error: unknown): boolean {
  return ABSENT.has(codeOf(error));
}

/** Whether the system, or Deno's permissions, refused access. */
export function isDenied(error: unknown): boolean {
  return DENIED.has(codeOf(error)) || (error instanceof Error && error.name === "NotCapable");
}

import process from "node:process";

type Permission = { name: "env"; variable: string } | { name: "read"; path: string };

interface DenoPermissions {
  permissions?: { querySync?(wanted: Permission): { state: string } };
}

/** Asks without prompting. Runtimes other than Deno grant everything. */
function isGranted(wanted: Permission): boolean {
  const { Deno } = globalThis as { Deno?: DenoPermissions };
  return (Deno?.permissions?.querySync?.(wanted).state ?? "granted") === "granted";
}

/**
 * Reads a variable that only tunes behaviour, such as `NO_COLOR`. Where Deno has not granted it,
 * this gives `undefined` and does not prompt.
 */
export function optionalEnv(variable: string): string | undefined {
  return isGranted({ name: "env", variable }) ? process.env[variable] : undefined;
}

/** Whether `path` can be looked at without Deno refusing, or stopping the process to ask. */
export function mayRead(path: string): boolean {
  return isGranted({ name: "read", path });
}

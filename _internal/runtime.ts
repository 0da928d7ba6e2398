import process from "node:process";

interface DenoPermissions {
  permissions?: { querySync?(wanted: { name: "env"; variable: string }): { state: string } };
}

/**
 * Reads a variable that only tunes behaviour, such as `NO_COLOR`. Where Deno has not granted it,
 * this gives `undefined` and does not prompt.
 */
export function optionalEnv(variable: string): string | undefined {
  const { Deno } = globalThis as { Deno?: DenoPermissions };
  const state = Deno?.permissions?.querySync?.({ name: "env", variable }).state ?? "granted";
  return state === "granted" ? process.env[variable] : undefined;
}

import type { Config } from "../config/mod.ts";

export function appConfig(): Config | undefined {
  return undefined;
}

import { mkdtempSync, readFileSync } from "node:fs";
import { setTimeout as delay } from "node:timers/promises";

export function vectors(name) {
  return JSON.parse(readFileSync(new URL(`./vectors/${name}.json`, import.meta.url), "utf8"));
}

/** A new folder inside the project that the suite runs in. */
export function scratch() {
  return mkdtempSync("scratch-");
}

export async function until(condition) {
  for (let tries = 0; !await condition(); tries++) {
    if (tries === 1000) throw new Error(`Still not true: ${condition}`);
    await delay(20);
  }
}

// Drives the Chromium on PATH, for the tests of pages.
import { type Browser, chromium } from "playwright-core";
import { which } from "./programs.ts";

export function launchChromium(): Promise<Browser> {
  return chromium.launch({ executablePath: which("chromium"), args: ["--disable-gpu"] });
}

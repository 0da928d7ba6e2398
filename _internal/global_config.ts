// What the web core must know of the global config, to load the config code only if there is one.

/** The files that the global config reads by default, in the order in which they are tried. */
export const GLOBAL_CONFIG_PATHS: readonly string[] = ["conf/app.conf", "config/app.conf"];

let hasSource = false;

/** Notes that the global config has read a default file, or was given other sources. */
export function noteGlobalConfigSource(): void {
  hasSource = true;
}

/** Whether the global config has a source by now. */
export function globalConfigHasSource(): boolean {
  return hasSource;
}

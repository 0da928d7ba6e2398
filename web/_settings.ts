// Resolves an app's settings: code, then the run mode's section, the top level, and the default.
import { type Logger, oneLine, quote } from "../_internal/logger.ts";
import { optionalEnv } from "../_internal/runtime.ts";
import type { Config } from "../config/mod.ts";
import {
  ALWAYS_ON,
  BEEGO_PROVIDERS,
  flag,
  isRecord,
  type Kind,
  SETTINGS,
  UNSUPPORTED,
} from "./_setting_table.ts";
import { HttpError } from "./http_error.ts";
import type { Settings, SettingsOptions } from "./settings.ts";

/** An app's settings, and where they came from. */
export interface ResolvedSettings {
  settings: Settings;
  /** The config as the run mode sees it. */
  profile: Config | undefined;
  /** The error for a value that a part can't use. It names the place where the value was given. */
  refuse(name: keyof Settings, problem: string): Error;
}

/** A value that somebody gave a setting, and where. */
interface Given {
  value: unknown;
  place: string;
  /** Set if the value came from the config, whose own kind of error then refuses it. */
  refuse?(message: string): Error;
}

/** Looks a setting up in one place. As in Beego's files, the case of its name doesn't count. */
type Lookup = (name: string) => Given | undefined;

const IN_CODE = "the options of createApp";
const SECRETS = ["adminPassword", "xsrfKey", "sessionProviderConfig", "httpsKeyFile"];

function codeLookup(options: object): Lookup {
  const values = new Map(Object.entries(options).map(([key, value]) => [key.toLowerCase(), value]));
  return (name) => {
    const value = values.get(name.toLowerCase());
    return value === undefined ? undefined : { value, place: IN_CODE };
  };
}

function environmentLookup(name: string): Given | undefined {
  const value = name === "runMode" ? optionalEnv("BEEGO_RUNMODE") : undefined;
  return value ? { value, place: "the variable BEEGO_RUNMODE" } : undefined;
}

async function configLookup(config: Config | undefined): Promise<Lookup> {
  if (!config) return () => undefined;
  const { ConfigError } = await import("../config/mod.ts");
  return (name) => {
    if (!config.has(name)) return undefined;
    const { value, source, line, env } = config.explain(name);
    // As in Beego, an empty value, such as an unset `${PORT}`, leaves it to the next place.
    if (value === "" || value === null) return undefined;
    const place = `${source}${line === undefined ? "" : `:${line}`}${env ? `, from ${env}` : ""}`;
    const refuse = (message: string): Error =>
      new ConfigError("invalid_value", message, { key: name, source, line });
    return { value, place, refuse };
  };
}

function find(lookups: Lookup[], name: string): Given | undefined {
  for (const lookup of lookups) {
    const given = lookup(name);
    if (given) return given;
  }
  return undefined;
}

function badSetting(name: string, given: Given | undefined, problem: string): Error {
  const message = oneLine(`${name}${given ? ` (${given.place})` : ""} ${problem}`);
  return given?.refuse?.(message) ?? new HttpError(500, message, { code: "bad_setting" });
}

function parse<Value>(name: string, kind: Kind<Value>, given: Given): Value {
  const value = kind.parse(given.value);
  if (value !== undefined) return value;
  const found = Object(given.value) !== given.value && !SECRETS.includes(name)
    ? `, not ${quote(String(given.value), 60)}`
    : "";
  throw badSetting(name, given, `must be ${kind.expected}${found}`);
}

function check(lookups: Lookup[], name: string, kind: Kind<unknown>): void {
  const given = find(lookups, name);
  if (given) parse(name, kind, given);
}

function read<Name extends keyof Settings>(lookups: Lookup[], name: Name): Settings[Name] {
  const [kind, fallback] = SETTINGS[name];
  const given = find(lookups, name);
  return given ? parse(name, kind, given) : fallback;
}

/** Checks the settings that are right or wrong only together with another. */
function checkCombinations(settings: Settings, lookups: Lookup[]): void {
  const fail = (name: keyof Settings, problem: string): never => {
    throw badSetting(name, find(lookups, name), problem);
  };
  if (settings.enableXsrf && settings.xsrfKey === "") {
    fail("enableXsrf", "needs xsrfKey, a long random secret. There is no default");
  }
  const { sessionProvider, sessionProviderConfig } = settings;
  if (sessionProvider !== "memory" && sessionProviderConfig === "") {
    const what = sessionProvider === "file" ? "a folder" : "the address of Redis";
    fail("sessionProvider", `needs sessionProviderConfig: ${what}`);
  }
}

function warnOfUnsupported(lookups: Lookup[], logger: Logger): void {
  for (const [name, kind, off, advice] of UNSUPPORTED) {
    const given = find(lookups, name);
    // A section, such as `[domains]`, is the app's own and no setting of Beego's.
    if (!given || isRecord(given.value) || parse(name, kind, given) === off) continue;
    logger.warn(oneLine(`${name} (${given.place}) is unsupported and has no effect: ${advice}`));
  }
}

function warnOfUnknown(options: object, logger: Logger): void {
  const names = [...Object.keys(SETTINGS), ...ALWAYS_ON, ...UNSUPPORTED.map(([name]) => name)];
  const known = new Set(names.map((name) => name.toLowerCase()));
  for (const key of Object.keys(options)) {
    if (!known.has(key.toLowerCase())) logger.warn(`createApp has no option ${quote(key)}`);
  }
}

/** Rejects if a setting is malformed. */
export async function resolveSettings(
  options: SettingsOptions,
  { config, hasSessionStore, logger }: {
    config?: Config;
    hasSessionStore: boolean;
    logger: Logger;
  },
): Promise<ResolvedSettings> {
  const code = codeLookup(options);
  const topLevel = await configLookup(config);
  const runMode = read([code, environmentLookup, topLevel], "runMode");
  const profile = config?.profile(runMode);
  const implied = codeLookup({
    sessionOn: hasSessionStore || undefined,
    enableHttps: code("httpsCertFile")?.value ? true : undefined,
  });
  const lookups = [code, await configLookup(profile), topLevel, implied];
  const unused = hasSessionStore || !read(lookups, "sessionOn") ? "sessionProvider" : undefined;
  if (unused) check(lookups, unused, BEEGO_PROVIDERS);
  for (const name of ALWAYS_ON) check(lookups, name, flag);

  const entries = (Object.keys(SETTINGS) as (keyof Settings)[])
    .map((name) => [name, read(name === unused ? [] : lookups, name)]);
  const settings: Settings = Object.freeze({ ...Object.fromEntries(entries), runMode });
  checkCombinations(settings, lookups);
  warnOfUnsupported(lookups, logger);
  warnOfUnknown(options, logger);
  return {
    settings,
    profile,
    refuse: (name, problem) => badSetting(name, find(lookups, name), problem),
  };
}

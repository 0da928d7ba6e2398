// Resolves an app's settings: code, then the run mode's section, the top level, and the default.
import { type Logger, oneLine, quote } from "../_internal/logger.ts";
import { optionalEnv } from "../_internal/runtime.ts";
import { type Config, ConfigError } from "../config/mod.ts";
import { redisOptions } from "./_redis_address.ts";
import { flag, isRecord, type Kind } from "./_setting_kinds.ts";
import { ALWAYS_ON, BEEGO_PROVIDERS, SETTINGS, UNSUPPORTED } from "./_setting_table.ts";
import { HttpError } from "./http_error.ts";
import type { Settings, SettingsOptions } from "./settings.ts";

/** A value that somebody gave a setting, and where. */
interface Given {
  value: unknown;
  place: string;
  /** Set if the value came from the config. */
  file?: { source: string; line: number | undefined };
}

/** Looks a setting up in one place. As in Beego's files, the case of its name doesn't count. */
type Layer = (name: string) => Given | undefined;

const IN_CODE = "the options of createApp";
const SECRETS = ["adminPassword", "xsrfKey", "sessionProviderConfig", "httpsKeyFile"];

function codeLayer(options: object): Layer {
  const values = new Map(Object.entries(options).map(([key, value]) => [key.toLowerCase(), value]));
  return (name) => {
    const value = values.get(name.toLowerCase());
    return value === undefined ? undefined : { value, place: IN_CODE };
  };
}

function environmentLayer(name: string): Given | undefined {
  const value = name === "runMode" ? optionalEnv("BEEGO_RUNMODE") : undefined;
  return value ? { value, place: "the variable BEEGO_RUNMODE" } : undefined;
}

function configLayer(config: Config | undefined): Layer {
  return (name) => {
    if (!config?.has(name)) return undefined;
    const { value, source, line, env } = config.explain(name);
    // As in Beego, an empty value, such as an unset `${PORT}`, leaves it to the next layer.
    if (value === "" || value === null) return undefined;
    const place = `${source}${line === undefined ? "" : `:${line}`}${env ? `, from ${env}` : ""}`;
    return { value, place, file: { source, line } };
  };
}

function find(layers: Layer[], name: string): Given | undefined {
  for (const layer of layers) {
    const given = layer(name);
    if (given) return given;
  }
  return undefined;
}

function badSetting(name: string, given: Given | undefined, problem: string): Error {
  const message = oneLine(`${name}${given ? ` (${given.place})` : ""} ${problem}`);
  if (given?.file) return new ConfigError("invalid_value", message, { key: name, ...given.file });
  return new HttpError(500, message, { code: "bad_setting" });
}

function parse<Value>(name: string, kind: Kind<Value>, given: Given): Value {
  const value = kind.parse(given.value);
  if (value !== undefined) return value;
  const found = Object(given.value) !== given.value && !SECRETS.includes(name)
    ? `, not ${quote(String(given.value), 60)}`
    : "";
  throw badSetting(name, given, `must be ${kind.expected}${found}`);
}

function check(layers: Layer[], name: string, kind: Kind<unknown>): void {
  const given = find(layers, name);
  if (given) parse(name, kind, given);
}

function read<Name extends keyof Settings>(layers: Layer[], name: Name): Settings[Name] {
  const [kind, fallback] = SETTINGS[name];
  const given = find(layers, name);
  return given ? parse(name, kind, given) : fallback;
}

/** Checks the settings that are right or wrong only together with another. */
function checkCombinations(settings: Settings, layers: Layer[]): void {
  const fail = (name: keyof Settings, problem: string): never => {
    throw badSetting(name, find(layers, name), problem);
  };
  if (settings.enableXsrf && settings.xsrfKey === "") {
    fail("enableXsrf", "needs xsrfKey, a long random secret. There is no default");
  }
  const { sessionProvider, sessionProviderConfig } = settings;
  if (sessionProvider !== "memory" && sessionProviderConfig === "") {
    const what = sessionProvider === "file" ? "a folder" : "the address of Redis";
    fail("sessionProvider", `needs sessionProviderConfig: ${what}`);
  }
  if (sessionProvider === "redis" && !redisOptions(sessionProviderConfig)) {
    fail("sessionProviderConfig", 'must be a redis:// URL, or "host:port,pool,password,db"');
  }
}

function warnOfUnsupported(layers: Layer[], logger: Logger): void {
  for (const [name, kind, off, advice] of UNSUPPORTED) {
    const given = find(layers, name);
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

/** The settings, and the config as the run mode sees it. A malformed setting throws. */
export function resolveSettings(
  options: SettingsOptions,
  { config, hasSessionStore, logger }: {
    config?: Config;
    hasSessionStore: boolean;
    logger: Logger;
  },
): { settings: Settings; profile: Config | undefined } {
  const code = codeLayer(options);
  const topLevel = configLayer(config);
  const runMode = read([code, environmentLayer, topLevel], "runMode");
  const profile = config?.profile(runMode);
  const implied = codeLayer({
    sessionOn: hasSessionStore || undefined,
    enableHttps: code("httpsCertFile")?.value ? true : undefined,
  });
  const layers = [code, configLayer(profile), topLevel, implied];
  const unused = hasSessionStore || !read(layers, "sessionOn") ? "sessionProvider" : undefined;
  if (unused) check(layers, unused, BEEGO_PROVIDERS);
  for (const name of ALWAYS_ON) check(layers, name, flag);

  const entries = (Object.keys(SETTINGS) as (keyof Settings)[])
    .map((name) => [name, read(name === unused ? [] : layers, name)]);
  const settings: Settings = Object.freeze({ ...Object.fromEntries(entries), runMode });
  checkCombinations(settings, layers);
  warnOfUnsupported(layers, logger);
  warnOfUnknown(options, logger);
  return { settings, profile };
}

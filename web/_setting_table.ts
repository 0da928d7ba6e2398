// Every setting with its kind and default, and those of Beego's that have no counterpart here.
import {
  bytes,
  extensions,
  flag,
  folders,
  integer,
  type Kind,
  oneOf,
  proxies,
  seconds,
  text,
  textLike,
  views,
} from "./_setting_kinds.ts";
import type { Settings } from "./settings.ts";

const port = integer(0, 65535);
const host = textLike(
  "a host name or an IP address, with no port",
  /^(?:[\w.-]*|\[?[\da-f.]*:[\da-f.]*:[\w:.%]*\]?)$/i,
);
const cookieName = textLike("a cookie's name, with no space or separator", /^[\w!#$%&'*+.^`|~-]+$/);
const delimiter = textLike("text with no space", /^\S+$/);
// Go numbers the values of SameSite, and 0 and 1 leave it to the browser, which takes Lax.
const sameSite = oneOf(["lax", "strict", "none"], {
  0: "lax",
  1: "lax",
  2: "lax",
  3: "strict",
  4: "none",
});
const logFormat = oneOf(["APACHE_FORMAT", "JSON_FORMAT"], {
  apache: "APACHE_FORMAT",
  json: "JSON_FORMAT",
});

/** The kind and default of each setting. */
export const SETTINGS: { [Name in keyof Settings]: [Kind<Settings[Name]>, Settings[Name]] } = {
  appName: [text, "waggle"],
  runMode: [textLike('a name, such as "dev" or "prod"', /^[\p{L}\p{N}_.-]+$/u), "prod"],
  serverName: [textLike("printable ASCII text", /^[ -~]*$/), ""],
  routerCaseSensitive: [flag, true],
  maxMemory: [bytes, 64 * 1024 * 1024],
  trustProxy: [proxies, false],
  enableErrorsRender: [flag, true],
  enableErrorsShow: [flag, true],

  enableHttp: [flag, true],
  httpAddr: [host, ""],
  httpPort: [port, 8080],
  enableHttps: [flag, false],
  httpsAddr: [host, ""],
  httpsPort: [port, 10443],
  httpsCertFile: [text, ""],
  httpsKeyFile: [text, ""],

  enableAdmin: [flag, false],
  adminAddr: [host, "127.0.0.1"],
  adminPort: [port, 8088],
  adminUser: [text, ""],
  adminPassword: [text, ""],

  autoRender: [flag, true],
  viewsPath: [views, "views"],
  templateExt: [extensions, []],
  templateLeft: [delimiter, "{{"],
  templateRight: [delimiter, "}}"],

  staticDir: [folders, { "/static": "static" }],
  directoryIndex: [flag, false],
  enableGzip: [flag, false],
  gzipMinLength: [integer(0), 20],
  gzipCompressLevel: [integer(-1, 9), 6],
  staticExtensionsToGzip: [extensions, [".css", ".js"]],

  sessionOn: [flag, false],
  sessionProvider: [oneOf(["memory", "file", "redis"]), "memory"],
  sessionProviderConfig: [text, ""],
  sessionName: [cookieName, "beegosessionID"],
  sessionGcMaxLifetime: [seconds({ allowZero: false }), 3600],
  sessionCookieLifeTime: [seconds({ allowZero: true }), 0],
  sessionDomain: [textLike("a domain, such as example.com", /^(?:\.?[a-z\d][a-z\d.-]*)?$/i), ""],
  sessionDisableHttpOnly: [flag, false],
  sessionCookieSameSite: [sameSite, "lax"],

  enableXsrf: [flag, false],
  xsrfKey: [text, ""],
  xsrfExpire: [seconds({ allowZero: true }), 0],
  flashName: [cookieName, "BEEGO_FLASH"],

  accessLogs: [flag, false],
  accessLogsFormat: [logFormat, "APACHE_FORMAT"],
  enableStaticLogs: [flag, false],
};

/** Every provider that Beego has. While no provider is in use, a file may name any of them. */
export const BEEGO_PROVIDERS = oneOf([
  "memory",
  "file",
  "redis",
  "cookie",
  "couchbase",
  "ledis",
  "memcache",
  "mysql",
  "postgresql",
  "redis_cluster",
  "redis_sentinel",
  "ssdb",
]);

/** Flags of Beego's that ask for what Waggle does anyway. They are only checked. */
export const ALWAYS_ON = ["CopyRequestBody", "ListenTCP4"];

const anything: Kind<unknown> = { expected: "text", parse: (given) => given };
const USE_CERTIFICATE = "give httpsCertFile and httpsKeyFile, or let a proxy handle TLS";
const USE_COOKIE = "the session ID travels only in its cookie";
const USE_LOGGER = "pass a logger to createApp";
const NO_CLIENT_CERTIFICATES = "let a proxy check client certificates";
const NO_FILE_CACHE = "static files are streamed, and the system caches them";

/** Beego's name and kind, the value that asks for nothing, and what happens instead. */
export const UNSUPPORTED: [name: string, kind: Kind<unknown>, off: unknown, advice: string][] = [
  ["RecoverPanic", flag, true, "an error in a handler never ends the process"],
  ["MaxUploadSize", integer(0), 2 ** 30, "maxMemory limits uploads too"],
  ["Graceful", flag, false, "there is no restart on SIGHUP; SIGTERM always lets requests finish"],
  ["ServerTimeOut", integer(0), 0, "set timeouts in a proxy"],
  ["AutoTLS", flag, false, USE_CERTIFICATE],
  ["Domains", anything, "", USE_CERTIFICATE],
  ["TLSCacheDir", text, ".", USE_CERTIFICATE],
  ["EnableMutualHTTPS", flag, false, NO_CLIENT_CERTIFICATES],
  ["TrustCaFile", text, "", NO_CLIENT_CERTIFICATES],
  ["ClientAuth", integer(0), 4, NO_CLIENT_CERTIFICATES],
  ["EnableFcgi", flag, false, "serve HTTP behind a reverse proxy"],
  ["EnableStdIo", flag, false, "serve HTTP behind a reverse proxy"],
  ["EnableDocs", flag, false, "no API documentation is generated"],
  ["CommentRouterPath", text, "controllers", "add routes with app.route"],
  ["FlashSeparator", text, "BEEGOFLASH", "the flash cookie needs no separator"],
  ["StaticCacheFileSize", integer(0), 102_400, NO_FILE_CACHE],
  ["StaticCacheFileNum", integer(0), 1000, NO_FILE_CACHE],
  ["IncludedMethods", anything, "", "responses to every method are compressed"],
  ["SessionAutoSetCookie", flag, true, USE_COOKIE],
  ["SessionEnableSidInHTTPHeader", flag, false, USE_COOKIE],
  ["SessionNameInHTTPHeader", text, "Beegosessionid", USE_COOKIE],
  ["SessionEnableSidInURLQuery", flag, false, USE_COOKIE],
  ["SessionIDPrefix", text, "", "pass a sessionStore with a prefix of its own"],
  ["FileLineNum", flag, false, USE_LOGGER],
  ["LogOutputs", anything, "", USE_LOGGER],
  ["Outputs", anything, "", USE_LOGGER],
];

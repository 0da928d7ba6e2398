// Hides secrets in values that are about to be shown.
import { childrenOf, joinKey, type Leaf, type Node } from "./_tree.ts";
import type { ConfigObject, ConfigValue } from "./types.ts";

export const MASK = "***";

// Beego's `sessionProviderConfig` holds a Redis password as one of its comma-separated fields.
const SECRET_WORD =
  /passw(?:or)?d|passphrase|pwd|secret|token|credential|authorization|private|providerconfig|(?:api|access)[_-]?key/i;
const SECRET_ENDING =
  /(?:(?<!by|com)pass|keys?|salt|pepper|signature)(?![a-z\d])|(?:auth|[^a-z]pw|[^a-z]sig)$/i;
const SECRET_CAMEL_CASE = /(?:Pass|Key|Salt)[A-Z]/;

/** The name in `name=value` or `"name": value`, as in query strings, DSNs and embedded JSON. */
const NAME = /(?<![\w-])([\w-]+)(?:\s*=|["']\s*:)\s*/g;
const VALUE = /"(?:[^"\\]|\\.)*"?|'(?:[^'\\]|\\.)*'?|\{[^}]*\}?|[^&;\s]*/y;

export function isSecretName(key: string): boolean {
  return SECRET_WORD.test(key) || SECRET_ENDING.test(`.${key}`) || SECRET_CAMEL_CASE.test(key);
}

/** Masks the password of `scheme://user:password@host` or of Go's `user:password@tcp(host)`. */
function maskUserInfo(text: string): string {
  // A password may hold any character, so everything up to the last `@` goes.
  const at = text.lastIndexOf("@");
  const scheme = text.indexOf("://");
  const start = scheme !== -1 && scheme < at ? scheme + 3 : 0;
  const colon = text.indexOf(":", start);
  if (colon !== -1 && colon < at) return text.slice(0, colon + 1) + MASK + text.slice(at);
  // Alone before the `@` of a web address, a name is a token.
  const isToken = /^https?:\/\/[^/@]+@/i.test(text);
  return isToken ? text.slice(0, start) + MASK + text.slice(text.indexOf("@")) : text;
}

function maskPairs(text: string): string {
  let masked = "";
  let copied = 0;
  for (const { 0: lead, 1: name, index } of text.matchAll(NAME)) {
    if (index < copied || !isSecretName(name)) continue;
    VALUE.lastIndex = index + lead.length;
    masked += text.slice(copied, VALUE.lastIndex) + MASK;
    copied = VALUE.test(text) ? VALUE.lastIndex : text.length;
  }
  return masked + text.slice(copied);
}

/** Masks the passwords and secret parameters inside URLs and connection strings. */
export function maskInside(text: string): string {
  if (text.includes("PRIVATE KEY-----")) return MASK;
  return maskUserInfo(maskPairs(text));
}

export function maskedText(key: string, { text, env }: Leaf): string {
  if (text === "") return text;
  return env !== undefined || isSecretName(key) ? MASK : maskInside(text);
}

function maskedValue(node: Node, key: string): ConfigValue {
  if (node.kind === "list") return node.items.map((item) => maskedValue(item, key));
  if (node.kind === "table") return maskedObject(node, key);
  const text = maskedText(key, node);
  // JSON has no bigint.
  return text === node.text && typeof node.value !== "bigint" ? node.value : text;
}

/** The children of `node`, whose full key is `key`, with every secret masked. */
export function maskedObject(node: Node, key: string): ConfigObject {
  return Object.fromEntries(
    Array.from(childrenOf(node), ([name, child]) => [name, maskedValue(child, joinKey(key, name))]),
  );
}

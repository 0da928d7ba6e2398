// Hides secrets in values that are about to be shown.
import { childrenOf, joinKey, type Leaf, type Node } from "./_tree.ts";
import type { ConfigObject, ConfigValue } from "./types.ts";

const MASK = "***";
/** A longer value is masked whole rather than searched. */
const LONGEST_SHOWN = 100_000;

// Beego's `sessionProviderConfig` holds a Redis password as one of its comma-separated fields.
const SECRET_WORD =
  /passw(?:or)?d|passphrase|pwd|secret|token|credential|authorization|private|providerconfig|(?:api|access)[_-]?key/i;
const SECRET_ENDING =
  /(?:(?<!by|com)pass|keys?|salt|pepper|signature)(?![a-z\d])|(?:auth|[^a-z]pw|[^a-z]sig)$/i;
const SECRET_CAMEL_CASE = /(?:Pass|Key|Salt)[A-Z]/;

/** The name in `name=value` or `"name": value`, as in query strings, DSNs and embedded JSON. */
const NAME = /(?<![\w-])([\w-]+)(?:\s*=|["']\s*:)\s*/g;
/** The value after such a name. Unquoted, it may hold blanks, up to the next `name=`. */
const VALUE = /"(?:[^"\\]|\\.)*"?|'(?:[^'\\]|\\.)*'?|\{[^}]*\}?|(?:[^&;\s]| (?![\w-]+=))*/y;

function isSecretName(key: string): boolean {
  return SECRET_WORD.test(key) || SECRET_ENDING.test(`.${key}`) || SECRET_CAMEL_CASE.test(key);
}

type Span = [start: number, end: number];

/** The password of `scheme://user:password@host` or of Go's `user:password@tcp(host)`. */
function userSecrets(text: string): Span[] {
  // A password may hold any character, so everything up to the last `@` goes.
  const at = text.lastIndexOf("@");
  const scheme = text.indexOf("://");
  const start = scheme !== -1 && scheme < at ? scheme + 3 : 0;
  const colon = text.indexOf(":", start);
  if (colon !== -1 && colon < at) return [[colon + 1, at]];
  // Alone before the `@` of a web address, a name is a token.
  return /^https?:\/\/[^/@]+@/i.test(text) ? [[start, text.indexOf("@")]] : [];
}

function namedSecrets(text: string): Span[] {
  const spans: Span[] = [];
  let end = 0;
  for (const { 0: lead, 1: name, index } of text.matchAll(NAME)) {
    if (index < end || !isSecretName(name)) continue;
    const start = VALUE.lastIndex = index + lead.length;
    end = VALUE.test(text) ? VALUE.lastIndex : text.length;
    spans.push([start, end]);
  }
  return spans;
}

/** Masks the passwords and secret parameters inside URLs and connection strings. */
export function maskInside(text: string): string {
  if (text.length > LONGEST_SHOWN || text.includes("PRIVATE KEY-----")) return MASK;
  const spans = [...userSecrets(text), ...namedSecrets(text)].sort(([a], [b]) => a - b);
  let masked = "";
  let copied = 0;
  for (const [start, end] of spans) {
    if (start > copied) masked += text.slice(copied, start) + MASK;
    copied = Math.max(copied, end);
  }
  return masked + text.slice(copied);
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

// Prints one value as Go's fmt package does.
import {
  type Directive,
  formatFloat,
  formatInteger,
  pad,
  padWithSpaces,
} from "./_format_number.ts";
import { customText } from "./_members.ts";
import { refuse } from "./_source.ts";
import { fromBytes, fromCodePoint, hex, toBytes } from "./_utf8.ts";
import { classify, deeper, entriesOf, itemsOf, numberOf } from "./_values.ts";
import { SafeContent } from "./safe.ts";

const DEFAULT: Directive = { verb: "v" };

/** A value as `%v` prints it. */
export function show(value: unknown): string {
  if (typeof value === "string") return value;
  return printsAsInGo(value) ? `${value}` : format(value, DEFAULT);
}

/** Whether JavaScript's own text for a value is Go's, which it gives several times as fast. */
export function printsAsInGo(value: unknown): boolean {
  if (typeof value !== "number") return typeof value === "boolean";
  // Outside these bounds, Go gives a float an exponent.
  return Number.isSafeInteger(value) || (Math.abs(value) >= 1e-4 && Math.abs(value) < 1e6);
}

/** A value as an action prints it, before escaping: nil is nothing. */
export function textOf(value: unknown): string {
  return value === undefined || value === null ? "" : show(value);
}

export function format(value: unknown, directive: Directive, depth = 0): string {
  const { verb } = directive;
  const isNil = value === undefined || value === null;
  if (verb === "T" && isNil) return pad("<nil>", directive);
  if (verb === "T") return formatString(typeName(value), { ...directive, verb: "s" })!;
  const text = verb === "p" ? undefined : formatByKind(value, directive, depth);
  if (text !== undefined) return text;
  if (isNil) return `%!${verb}(<nil>)`;
  return `%!${verb}(${typeName(value)}=${format(value, { ...directive, verb: "v" }, depth)})`;
}

/** Gives `undefined` if the verb does not suit the value. */
function formatByKind(value: unknown, directive: Directive, depth: number): string | undefined {
  const { verb, goSyntax } = directive;
  const it = classify("qsv".includes(verb) ? value : numberOf(value));
  switch (it.kind) {
    case "nil":
      if (depth > 0) return goSyntax ? "interface {}(nil)" : "<nil>";
      return verb === "v" ? pad("<nil>", directive) : undefined;
    case "bool":
      return "tv".includes(verb) ? pad(String(it.value), directive) : undefined;
    case "int":
      return formatWhole(it.value, directive);
    case "float":
      return "beEfFgGvxX".includes(verb) ? formatFloat(it.value, directive) : undefined;
    case "complex": {
      if (!"beEfFgGvxX".includes(verb)) return undefined;
      const imaginary = formatFloat(it.value.imaginary, { ...directive, plus: true });
      return `(${formatFloat(it.value.real, directive)}${imaginary}i)`;
    }
    case "string":
      return formatString(it.value, directive);
    case "func":
      return depth > 0 ? "<func>" : refuse("can't print a function: give it its arguments");
  }
  const text = !goSyntax && "qsvxX".includes(verb) ? customText(it.value) : undefined;
  if (text !== undefined) return formatString(text, directive);
  if (value instanceof Uint8Array && "xX".includes(verb)) return formatBytes(value, directive);
  if (value instanceof Uint8Array && "qs".includes(verb)) {
    return format(fromBytes(value), directive);
  }

  const inner = (item: unknown): string => format(item, directive, deeper(depth));
  let parts: string[];
  if (it.kind === "list") parts = Array.from(itemsOf(it.value), inner);
  else if (it.kind === "map") {
    parts = entriesOf(it.value).map(([key, item]) => `${inner(key)}:${inner(item)}`);
  } else {
    const named = goSyntax || directive.fieldNames;
    parts = Object.entries(it.value).map(([key, item]) => (named ? `${key}:` : "") + inner(item));
  }
  if (goSyntax) return `${typeName(value)}{${parts.join(", ")}}`;
  if (it.kind === "struct") return `{${parts.join(" ")}}`;
  return `${it.kind === "map" ? "map" : ""}[${parts.join(" ")}]`;
}

function formatWhole(value: number | bigint, directive: Directive): string | undefined {
  const { verb, precision = 0, sharp } = directive;
  if ("bdoOvxX".includes(verb)) return formatInteger(value, directive);
  // JavaScript can't tell 3 from 3.0, and a price of 3 must still print under %.2f.
  if ("eEfFgG".includes(verb)) return formatFloat(Number(value), directive);
  const character = fromCodePoint(Number(value));
  if (verb === "c") return pad(character, directive);
  if (verb === "q") return pad(quote(character, "'", directive.plus), directive);
  if (verb !== "U") return undefined;
  const digits = BigInt.asUintN(64, BigInt(value)).toString(16).toUpperCase();
  const shown = sharp && character.codePointAt(0) === Number(value) && isPrintable(character);
  const text = `U+${digits.padStart(Math.max(4, precision), "0")}${shown ? ` '${character}'` : ""}`;
  return padWithSpaces(text, directive);
}

function formatString(value: string, directive: Directive): string | undefined {
  const { verb, precision, sharp, plus, goSyntax } = directive;
  if ("xX".includes(verb)) return formatBytes(toBytes(value), directive);
  if (!"qsv".includes(verb)) return undefined;
  const text = precision === undefined ? value : [...value].slice(0, precision).join("");
  if (verb !== "q" && !goSyntax) return pad(text, directive);
  const raw = sharp && !/[^\t -~\x80-\uffff]|[`\ufeff]/.test(text);
  return pad(raw ? `\`${text}\`` : quote(text, '"', plus), directive);
}

function formatBytes(bytes: Uint8Array, directive: Directive): string {
  const { verb, precision, sharp, space } = directive;
  const pairs = Array.from(bytes.subarray(0, precision), (byte) => hex(byte, 2));
  const prefix = sharp && pairs.length > 0 ? "0x" : "";
  const text = prefix + pairs.join(space ? ` ${prefix}` : "");
  return pad(verb === "X" ? text.toUpperCase() : text, directive);
}

export function isPrintable(character: string): boolean {
  return /[\p{L}\p{M}\p{N}\p{P}\p{S} ]/u.test(character);
}

/** Text as a Go literal between `mark`s. */
function quote(text: string, mark: string, asciiOnly = false): string {
  const escaped = text.replace(/[^ -~]|["'\\]/gu, (character) => {
    const code = character.codePointAt(0)!;
    if (character === mark || character === "\\") return `\\${character}`;
    if (isPrintable(character) && (code < 0x80 || !asciiOnly)) return character;
    if (code >= 7 && code <= 13) return `\\${"abtnvfr"[code - 7]}`;
    if (code < 0x80) return `\\x${hex(code, 2)}`;
    return code > 0xffff ? `\\U${hex(code, 8)}` : `\\u${hex(code, 4)}`;
  });
  return mark + escaped + mark;
}

const SAFE_TYPES = { html: "HTML", attr: "HTMLAttr", url: "URL", js: "JS", css: "CSS" };
const GO_TYPES = {
  nil: "<nil>",
  bool: "bool",
  int: "int",
  float: "float64",
  complex: "complex128",
  string: "string",
  list: "[]interface {}",
  map: "map[string]interface {}",
  func: "func",
};

/** The name of the Go type that a value stands for. */
export function typeName(value: unknown): string {
  if (value instanceof SafeContent) return `template.${SAFE_TYPES[value.kind]}`;
  if (value instanceof Date) return "time.Time";
  const it = classify(value);
  return it.kind === "struct" ? it.value.constructor?.name ?? "struct" : GO_TYPES[it.kind];
}

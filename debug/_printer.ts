// Lays a value out as indented text.
import { oneLine } from "../_internal/logger.ts";
import { outline } from "./_outline.ts";
import { type Paint, plain } from "./_paint.ts";
import { type Member, type Outline, Remark } from "./_reflect.ts";

const MAX_DEPTH = 10;
const MAX_TEXT = 10_000;
/** Shared objects print each time they are met, so a small graph could give endless text. */
const MAX_OUTPUT = 200_000;
const MAX_INLINE = 72;
const INDENT = "    ";
const IDENTIFIER = /^[A-Za-z_$][\w$]{0,99}$/;

/** `name = value`, over as many lines as it takes. */
export function printVariable(name: string, value: unknown, paint: Paint): string {
  const label = clip(name, oneLine);
  return `${paint("name", label)} = ${new Printer(paint).print(value, label)}`;
}

/** Writes text, or its beginning and how much is left out. */
function clip(text: string, write: (text: string) => string): string {
  if (text.length <= MAX_TEXT) return write(text);
  const splitsPair = (text.codePointAt(MAX_TEXT - 1) ?? 0) > 0xffff;
  const kept = splitsPair ? MAX_TEXT - 1 : MAX_TEXT;
  return `${write(text.slice(0, kept))}… ${text.length - kept} more characters`;
}

function isObject(value: unknown): value is object {
  return typeof value === "function" || (typeof value === "object" && value !== null);
}

function primitive(value: unknown, paint: Paint): string {
  if (typeof value === "string") {
    return paint("string", clip(value, (text) => oneLine(JSON.stringify(text))));
  }
  if (typeof value === "bigint") return paint("literal", clip(`${value}n`, String));
  return paint("literal", Object.is(value, -0) ? "-0" : clip(String(value), oneLine));
}

class Printer {
  readonly #paint: Paint;
  /** The objects that are being printed, each with its path from the variable. */
  readonly #ancestors = new Map<object, string>();
  #room = MAX_OUTPUT;

  constructor(paint: Paint) {
    this.#paint = paint;
  }

  print(value: unknown, path: string): string {
    if (!isObject(value)) {
      this.#spend(primitive(value, plain));
      return primitive(value, this.#paint);
    }
    const target = this.#ancestors.get(value);
    const remark = target === undefined ? Remark.textOf(value) : `Circular → ${target}`;
    if (remark !== undefined) return this.#remark(`[${remark}]`);
    const indent = INDENT.repeat(this.#ancestors.size);
    this.#ancestors.set(value, path);
    try {
      return this.#object(outline(value), path, indent);
    } catch {
      // Such as a revoked proxy. The error is not shown, as each runtime words it differently.
      return this.#remark("[Unreadable]");
    } finally {
      this.#ancestors.delete(value);
    }
  }

  #object(outline: Outline, path: string, indent: string): string {
    const { title, argument, isList, isComplete, members = [], more = 0 } = outline;
    const isTooDeep = this.#ancestors.size > MAX_DEPTH;
    let head = this.#spend(clip(title, oneLine));
    if (argument) {
      const { value } = argument;
      head += `(${isTooDeep && isObject(value) ? "…" : this.print(value, `${path}.message`)})`;
    }
    if (members.length === 0 && isComplete) return head;

    const open = (head && `${head} `) + (isList ? "[" : "{");
    const close = isList ? "]" : "}";
    if (members.length === 0) return open + close;
    if (isTooDeep) return open + this.#remark(`… depth limit of ${MAX_DEPTH} reached`) + close;

    const lines: string[] = [];
    for (const member of members) {
      if (this.#room <= 0) break;
      this.#spend(`${indent}${INDENT},\n`);
      lines.push(this.#member(member, path, lines.length));
    }
    const cut = members.length - lines.length;
    if (cut + more === 0 && fitsOneLine(members)) return open + lines.join(", ") + close;

    const body = lines.map((line) => `${line},`);
    if (cut > 0) body.push(this.#remark(`… ${cut + more} more (output limit reached)`));
    else if (more > 0) body.push(this.#remark(`… ${more} more`));
    return `${open}\n${
      body.map((line) => `${indent}${INDENT}${line}\n`).join("")
    }${indent}${close}`;
  }

  #member(member: Member, path: string, position: number): string {
    if (member.kind === "item") return this.print(member.value, `${path}[${member.index}]`);
    const { key, value } = member;
    if (member.kind === "entry") {
      const step = isObject(key) ? `.values()[${position}]` : `.get(${primitive(key, plain)})`;
      return `${this.print(key, `${path}.keys()[${position}]`)} => ${
        this.print(value, path + step)
      }`;
    }
    const isBare = typeof key === "string" && IDENTIFIER.test(key);
    const text = this.#spend(isBare ? key : primitive(key, plain));
    const label = typeof key === "symbol" ? `[${text}]` : text;
    return `${label}: ${this.print(value, isBare ? `${path}.${text}` : `${path}[${text}]`)}`;
  }

  #remark(text: string): string {
    return this.#paint("remark", this.#spend(text));
  }

  /** Counts text, without its colour, against the limit. */
  #spend(text: string): string {
    this.#room -= text.length;
    return text;
  }
}

/** Whether the members are a short list of primitives. */
function fitsOneLine(members: Member[]): boolean {
  if (members.some(({ kind, value }) => kind !== "item" || isObject(value))) return false;
  return members.map(({ value }) => primitive(value, plain)).join(", ").length <= MAX_INLINE;
}

// Reads a printf format and hands each directive its argument.
import { format, show, typeName } from "./_format.ts";
import type { Directive } from "./_format_number.ts";
import { classify } from "./_values.ts";

/** The largest width or precision, as in Go. */
const MAX_SIZE = 1e6;

export function printf(layout: string, args: readonly unknown[]): string {
  return new Printer(layout, args).print();
}

class Printer {
  readonly #layout: string;
  readonly #args: readonly unknown[];
  #at = 0;
  #nextArg = 0;
  #out = "";
  /** Once a directive picks its argument by `[n]`, unused arguments are no mistake. */
  #picked = false;
  #badIndex = false;

  constructor(layout: string, args: readonly unknown[]) {
    this.#layout = layout;
    this.#args = args;
  }

  print(): string {
    while (true) {
      this.#out += this.#read(/[^%]*/y);
      if (!this.#read(/%/y)) break;
      const text = this.#apply(this.#directive());
      this.#out += text;
    }
    const extra = this.#args.slice(this.#nextArg);
    if (this.#picked || extra.length === 0) return this.#out;
    const described = extra.map((arg) =>
      classify(arg).kind === "nil" ? "<nil>" : `${typeName(arg)}=${show(arg)}`
    );
    return `${this.#out}%!(EXTRA ${described.join(", ")})`;
  }

  #apply(directive: Directive): string {
    const { verb, sharp, plus } = directive;
    if (verb === "") return "%!(NOVERB)";
    if (verb === "%") return "%";
    if (this.#badIndex) return `%!${verb}(BADINDEX)`;
    if (this.#nextArg >= this.#args.length) return `%!${verb}(MISSING)`;
    const arg = this.#args[this.#nextArg++];
    if (verb !== "v") return format(arg, directive);
    return format(arg, {
      ...directive,
      sharp: false,
      plus: false,
      goSyntax: sharp,
      fieldNames: plus,
    });
  }

  /** Reads what follows a `%`: flags, width, precision and verb, each perhaps after an `[n]`. */
  #directive(): Directive {
    this.#badIndex = false;
    const flags = this.#read(/[-+# 0]*/y);
    let indexed = this.#index();

    let width: number | undefined;
    if (this.#read(/\*/y)) {
      width = this.#sizeArgument();
      if (width === undefined) this.#out += "%!(BADWIDTH)";
      indexed = false;
    } else {
      width = this.#number();
      if (indexed && width !== undefined) this.#badIndex = true;
    }

    let precision: number | undefined;
    if (this.#read(/\.(?!$)/y)) {
      if (indexed) this.#badIndex = true;
      indexed = this.#index();
      if (this.#read(/\*/y)) {
        precision = this.#sizeArgument();
        if (precision !== undefined && precision < 0) precision = undefined;
        if (precision === undefined) this.#out += "%!(BADPREC)";
        indexed = false;
      } else precision = this.#number() ?? 0;
    }

    if (!indexed) this.#index();
    const left = flags.includes("-") || (width ?? 0) < 0;
    return {
      verb: this.#read(/./suy),
      width: width && Math.abs(width),
      precision,
      left,
      zero: flags.includes("0") && !left,
      plus: flags.includes("+"),
      space: flags.includes(" "),
      sharp: flags.includes("#"),
    };
  }

  /** Reads an `[n]`, and says whether a well-formed one was there. */
  #index(): boolean {
    const text = this.#read(/\[(?:[^\]]+\]|\](?!$))?/y);
    if (!text) return false;
    this.#picked = true;
    const wellFormed = /^\[\d+\]$/.test(text);
    const position = wellFormed ? Number(text.slice(1, -1)) : 0;
    if (position >= 1 && position <= this.#args.length) this.#nextArg = position - 1;
    else this.#badIndex = true;
    return wellFormed;
  }

  #number(): number | undefined {
    const digits = this.#read(/\d*/y);
    if (Number(digits.slice(0, -1)) <= MAX_SIZE) return digits ? Number(digits) : undefined;
    this.#at = this.#layout.length;
    return undefined;
  }

  #sizeArgument(): number | undefined {
    if (this.#nextArg >= this.#args.length) return undefined;
    const it = classify(this.#args[this.#nextArg++]);
    const size = it.kind === "int" ? Number(it.value) : Infinity;
    return Math.abs(size) <= MAX_SIZE ? size : undefined;
  }

  #read(pattern: RegExp): string {
    pattern.lastIndex = this.#at;
    const text = pattern.exec(this.#layout)?.[0] ?? "";
    this.#at += text.length;
    return text;
  }
}

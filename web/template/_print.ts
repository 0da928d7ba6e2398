import type { Escaper, Printing } from "./_escapers.ts";
import { compilePipeline, type Expression, type Frame, soleField } from "./_expressions.ts";
import type { Field } from "./_field.ts";
import { locate, type Place } from "./_source.ts";

/**
 * An action that prints. It is an object and not a closure because a method, being the same
 * function for every action, is inlined into the loop that renders them.
 */
export class Print {
  readonly #value: Field | Expression;
  readonly #escape: Escaper;
  readonly #special: RegExp | undefined;
  readonly #place: Place;

  constructor({ pipeline, escape, special }: Printing) {
    this.#value = soleField(pipeline) ?? compilePipeline(pipeline);
    this.#escape = escape;
    this.#special = special;
    this.#place = pipeline.place;
  }

  text(dot: unknown, frame: Frame): string {
    const source = this.#value;
    const value = typeof source === "function"
      ? source(dot, frame)
      : source.read(dot, frame.render);
    if (this.#special !== undefined) {
      if (typeof value === "string" && !this.#special.test(value)) return value;
      if (Number.isSafeInteger(value)) return `${value}`;
    }
    try {
      return this.#escape(value);
    } catch (thrown) {
      throw locate(thrown, this.#place);
    }
  }
}

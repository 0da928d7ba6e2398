// Runs a compiled list of steps, which is where a render spends nearly all of its time.
import type { Escaper, Printing } from "./_escapers.ts";
import { compilePipeline, type Expression, type Frame } from "./_expressions.ts";
import { checked, type Field, isDirect, isObject, newField } from "./_field.ts";
import { printsAsInGo, textOf } from "./_format.ts";
import { locate, type Place } from "./_source.ts";
import type { Pipeline } from "./_syntax.ts";

/** Adds to the page so far. One chain of appends is joined faster than a tree of them. */
export type Render = (out: string, dot: unknown, frame: Frame) => string;

/** Text needs no step: it is kept as the strings before each action and after the last. */
export interface Block {
  readonly parts: readonly Part[];
  readonly closing: string;
}

/**
 * An action and the text before it. One that prints has `evaluate`, and any other has `render`. One
 * that is just `{{.name}}` is also that field, so that the loop can read it without a call.
 */
export interface Part extends Field {
  readonly before: string;
  readonly place: Place;
  readonly render: Render;
  readonly evaluate: Expression | undefined;
  readonly escape: Escaper;
  /** If there is one, numbers and the strings that it does not match can skip `escape`. */
  readonly special: RegExp | undefined;
}

/** On Bun a template literal joins three strings in one step, and saves a tenth. On V8 it costs one. */
const JOINS_AT_ONCE = "Bun" in globalThis;

const UNCHANGED: Render = (out) => out;

/** All parts are made here, because the loop is fastest when they have one shape. */
export function newPart(part: Partial<Part> & Pick<Part, "before" | "place">): Part {
  const { before, place, render = UNCHANGED, evaluate, escape = textOf, special } = part;
  const { name, isData, clearedFor } = newField(part.name ?? "");
  return { before, place, render, evaluate, escape, special, name, isData, clearedFor };
}

/** `dotSlot` is that of a variable that is known to be the same as dot. */
export function printingPart(before: string, printing: Printing, dotSlot?: number): Part {
  const { pipeline, escape, special } = printing;
  const evaluate = compilePipeline(pipeline);
  const name = fieldOfDot(pipeline, dotSlot);
  return newPart({ before, place: pipeline.place, evaluate, escape, special, name });
}

/** The name in a pipeline that is only `.name`. */
function fieldOfDot({ commands }: Pipeline, dotSlot: number | undefined): string | undefined {
  const [{ head, args }] = commands;
  if (commands.length > 1 || args.length > 0 || head.type !== "fields") return undefined;
  const { of, names } = head;
  const isDot = of.type === "dot" || (of.type === "variable" && of.variable.slot === dotSlot);
  return isDot && names.length === 1 ? names[0] : undefined;
}

/** Stops early at a `break` or a `continue`. */
export function renderBlock(block: Block, out: string, dot: unknown, frame: Frame): string {
  const { parts, closing } = block;
  const hasFields = isObject(dot);
  const { render } = frame;
  let i = 0;
  try {
    for (; i < parts.length; i++) {
      const part = parts[i];
      const { before, evaluate, special } = part;
      if (evaluate === undefined) {
        out = part.render(before.length === 0 ? out : out + before, dot, frame);
        if (frame.jump !== undefined) return out;
        continue;
      }
      const isField = hasFields && isDirect(part, render);
      const value = isField ? dot[part.name] : evaluate(dot, frame);
      let text: string;
      if (special !== undefined && typeof value === "string") {
        text = special.test(value) ? part.escape(value) : value;
      } else if (special !== undefined && printsAsInGo(value)) text = `${value}`;
      else text = part.escape(isField ? checked(value, dot, part.name) : value);
      out = JOINS_AT_ONCE ? `${out}${before}${text}` : out + before + text;
    }
  } catch (thrown) {
    throw locate(thrown, parts[i].place);
  }
  return closing.length === 0 ? out : out + closing;
}

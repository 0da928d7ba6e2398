// Runs a compiled list of steps, which is where a render spends nearly all of its time.
import type { Escaper, Printing } from "./_escapers.ts";
import { compilePipeline, type Frame } from "./_expressions.ts";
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
 * An action and the text before it. `render` runs any action. One that is just `{{.name}}` also
 * has that field and its escaping here, so that the loop can print it without a call.
 */
export interface Part extends Field {
  readonly before: string;
  readonly render: Render;
  readonly place: Place;
  readonly escape: Escaper;
  /** A string that this does not match can skip `escape`. */
  readonly special: RegExp;
}

const ANYTHING = /(?:)/;

/** All parts are made here, because the loop is fastest when they have one shape. */
export function newPart(part: Partial<Part> & Pick<Part, "before" | "render" | "place">): Part {
  const { before, render, place, escape = textOf, special = ANYTHING } = part;
  const { name, isData, clearedFor } = newField(part.name ?? "");
  return { before, render, place, escape, special, name, isData, clearedFor };
}

/** `dotSlot` is that of a variable that is known to be the same as dot. */
export function printingPart(before: string, printing: Printing, dotSlot?: number): Part {
  const { pipeline, escape, special } = printing;
  const { place } = pipeline;
  const evaluate = compilePipeline(pipeline);
  const render: Render = (out, dot, frame) => {
    const value = evaluate(dot, frame);
    if (special === undefined) return out + escape(value);
    if (typeof value === "string") return out + (special.test(value) ? escape(value) : value);
    return out + (printsAsInGo(value) ? `${value}` : escape(value));
  };
  const name = special && fieldOfDot(pipeline, dotSlot);
  return newPart({ before, render, place, escape, special, name });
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
      if (part.before.length > 0) out += part.before;
      if (hasFields && isDirect(part, render)) {
        const value = dot[part.name];
        if (typeof value === "string") out += part.special.test(value) ? part.escape(value) : value;
        else if (printsAsInGo(value)) out += `${value}`;
        else out += part.escape(checked(value, dot, part.name));
      } else {
        out = part.render(out, dot, frame);
        if (frame.jump !== undefined) return out;
      }
    }
  } catch (thrown) {
    throw locate(thrown, parts[i].place);
  }
  return closing.length === 0 ? out : out + closing;
}

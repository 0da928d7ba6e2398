// Compiles a plan to closures, which render with no `eval` and no walk of a tree.
import type { Plan, Step } from "./_analysis.ts";
import {
  type Block,
  newPart,
  type Part,
  printingPart,
  type Render,
  renderBlock,
} from "./_block.ts";
import { compilePipeline, type Frame, settle } from "./_expressions.ts";
import { errorAt, locate, refuse } from "./_source.ts";
import type { Choice, Loop } from "./_syntax.ts";
import { classify, describe, entriesOf, isTrue } from "./_values.ts";

/** How deep templates may call each other while rendering. */
const MAX_CALL_DEPTH = 1000;

/** The most rounds of a range over an integer, where one number in the data could use up memory. */
const MAX_COUNT = 5_000_000;

let renders = 0;

export function compile(plan: Plan): (data: unknown) => string {
  const root = new Compiler().template(plan);
  return (data) => {
    const dot = settle(data);
    return renderBlock(root, "", dot, newFrame(dot, renders++, 0));
  };
}

function newFrame(dot: unknown, render: number, depth: number): Frame {
  return { variables: [dot], render, depth, jump: undefined, piped: undefined };
}

/**
 * Takes the last text off a loop's body, so that it and the start of the next round can go in as
 * one piece. `next` is for a round after one that ran to its end, and `fresh` for any other.
 */
function splitRounds(body: Block): { fresh: Block; next: Block; closing: string } {
  const { parts, closing } = body;
  if (parts.length === 0) return { fresh: body, next: body, closing: "" };
  const first = newPart({ ...parts[0], before: flatten(closing + parts[0].before) });
  return {
    fresh: { parts, closing: "" },
    next: { parts: parts.with(0, first), closing: "" },
    closing,
  };
}

class Compiler {
  readonly #templates = new Map<Plan, Block>();

  template(plan: Plan): Block {
    const known = this.#templates.get(plan);
    if (known) return known;
    // The block exists before it is filled, so that a template can call itself.
    const block: Block = { parts: [], closing: "" };
    this.#templates.set(plan, block);
    return Object.assign(block, this.#block(plan.steps));
  }

  #block(steps: readonly Step[], dotSlot?: number): Block {
    const parts: Part[] = [];
    let text = "";
    for (const step of steps) {
      if (step.type === "text") {
        text += step.text;
        continue;
      }
      const before = flatten(text);
      if (step.type === "print") parts.push(printingPart(before, step, dotSlot));
      else parts.push(newPart({ before, render: this.#step(step), place: step.place }));
      text = "";
    }
    return { parts, closing: flatten(text) };
  }

  #step(step: Exclude<Step, { type: "text" | "print" }>): Render {
    switch (step.type) {
      case "assign": {
        const evaluate = compilePipeline(step.pipeline);
        return (out, dot, frame) => {
          evaluate(dot, frame);
          return out;
        };
      }
      case "break":
      case "continue":
        return (out, _, frame) => {
          frame.jump = step.type;
          return out;
        };
      case "call":
        return this.#call(step);
      case "if":
      case "with":
        return this.#choice(step);
      case "range":
        return this.#loop(step);
    }
  }

  #call({ plan, pipeline, place }: Extract<Step, { type: "call" }>): Render {
    const callee = this.template(plan);
    const evaluate = pipeline && compilePipeline(pipeline);
    return (out, dot, frame) => {
      if (frame.depth === MAX_CALL_DEPTH) {
        const reason = `templates call each other over ${MAX_CALL_DEPTH} deep: is there a cycle?`;
        throw errorAt(place, "too_deep", reason);
      }
      const argument = settle(evaluate?.(dot, frame));
      return renderBlock(callee, out, argument, newFrame(argument, frame.render, frame.depth + 1));
    };
  }

  #choice(choice: Choice<readonly Step[]>): Render {
    const movesDot = choice.type === "with";
    const otherwise = this.#block(choice.otherwise);
    const arms = choice.arms.map(({ pipeline, body }) => ({
      place: pipeline.place,
      evaluate: compilePipeline(pipeline),
      body: this.#block(body),
    }));
    return (out, dot, frame) => {
      for (let i = 0; i < arms.length; i++) {
        const arm = arms[i];
        try {
          const value = arm.evaluate(dot, frame);
          if (isTrue(value)) return renderBlock(arm.body, out, movesDot ? value : dot, frame);
        } catch (thrown) {
          throw locate(thrown, arm.place);
        }
      }
      return renderBlock(otherwise, out, dot, frame);
    };
  }

  #loop({ pipeline, dotSlot, body, otherwise }: Loop<readonly Step[]>): Render {
    const evaluate = compilePipeline(pipeline);
    const { fresh, next, closing } = splitRounds(this.#block(body, dotSlot));
    const empty = this.#block(otherwise);
    const itemSlot = pipeline.targets.at(-1)?.slot;
    const keySlot = pipeline.targets.at(-2)?.slot;

    return (out, dot, frame) => {
      let count = 0;
      let finished = false;
      try {
        const [items, keys] = roundsOf(evaluate(dot, frame), keySlot !== undefined);
        for (const item of items) {
          if (itemSlot !== undefined) frame.variables[itemSlot] = item;
          if (keySlot !== undefined) frame.variables[keySlot] = keys ? keys[count] : count;
          count++;
          out = renderBlock(finished ? next : fresh, out, item, frame);
          const { jump } = frame;
          finished = jump === undefined;
          if (finished) continue;
          frame.jump = undefined;
          if (jump === "break") break;
        }
      } catch (thrown) {
        throw locate(thrown, pipeline.place);
      }
      if (count > 0) return finished ? out + closing : out;
      out = renderBlock(empty, out, dot, frame);
      if (frame.jump === "break") frame.jump = undefined;
      return out;
    };
  }
}

/** What a range visits, and the keys if they are not 0, 1, 2 and so on. */
function roundsOf(
  value: unknown,
  wantsKeys: boolean,
): [items: Iterable<unknown>, keys?: unknown[]] {
  if (Array.isArray(value)) return [value];
  const it = classify(value);
  if (it.kind === "list") return [it.value];
  if (it.kind === "nil") return [[]];
  if (it.kind === "map") {
    const entries = entriesOf(it.value);
    return [entries.map(([, item]) => item), entries.map(([key]) => key)];
  }
  if (it.kind !== "int") refuse(`can't range over ${describe(value)}`);
  if (wantsKeys) refuse("a range over an integer has only one variable");
  return [countTo(it.value)];
}

function* countTo(end: number | bigint): Iterable<number> {
  for (let i = 0; i < end; i++) {
    if (i === MAX_COUNT) refuse(`a range over an integer stops at ${MAX_COUNT} rounds`);
    yield i;
  }
}

/** Copies text that was built from many pieces, so that no render has to walk those pieces. */
function flatten(text: string): string {
  return [text.slice(0, 1), text.slice(1)].join("");
}

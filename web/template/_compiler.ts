// Compiles a plan to closures, which render with no `eval` and no walk of a tree.
import type { Plan, Step } from "./_analysis.ts";
import { compilePipeline, type Frame, settle } from "./_expressions.ts";
import { Print } from "./_print.ts";
import { errorAt, locate, refuse } from "./_source.ts";
import type { Choice, Loop } from "./_syntax.ts";
import { classify, describe, entriesOf, isTrue } from "./_values.ts";

/** Adds to the page so far. One chain of appends is joined faster than a tree of them. */
type Render = (out: string, dot: unknown, frame: Frame) => string;

/** How deep templates may call each other while rendering. */
const MAX_CALL_DEPTH = 1000;

/** The most rounds of a range over an integer, where one number in the data could use up memory. */
const MAX_COUNT = 5_000_000;

let renders = 0;

export function compile(plan: Plan): (data: unknown) => string {
  const root = new Compiler().template(plan);
  return (data) => enter(root.render, "", data, renders++, 0);
}

function enter(body: Render, out: string, data: unknown, render: number, depth: number): string {
  const dot = settle(data);
  return body(out, dot, { variables: [dot], render, depth, jump: undefined, piped: undefined });
}

/** An action and the text before it. Text needs no closure of its own. */
interface Part {
  readonly before: string;
  readonly action: Print | Render;
}

/** A list of steps, with the text at its two ends kept apart. */
interface Layout {
  readonly opening: string;
  readonly parts: readonly Part[];
  readonly closing: string;
}

function renderParts(parts: readonly Part[], out: string, dot: unknown, frame: Frame): string {
  for (let i = 0; i < parts.length; i++) {
    const { before, action } = parts[i];
    if (i > 0) out += before;
    if (typeof action === "function") {
      out = action(out, dot, frame);
      if (frame.jump !== undefined) break;
    } else out += action.text(dot, frame);
  }
  return out;
}

class Compiler {
  /** Each holder exists before its closure does, so that a template can call itself. */
  readonly #templates = new Map<Plan, { render: Render }>();

  template(plan: Plan): { render: Render } {
    let holder = this.#templates.get(plan);
    if (!holder) {
      holder = { render: (out) => out };
      this.#templates.set(plan, holder);
      holder.render = this.#sequence(plan.steps);
    }
    return holder;
  }

  #sequence(steps: readonly Step[]): Render {
    const { opening, parts, closing } = this.#layOut(steps);
    return (out, dot, frame) => {
      out = renderParts(parts, out + opening, dot, frame);
      return frame.jump === undefined ? out + closing : out;
    };
  }

  #layOut(steps: readonly Step[]): Layout {
    const texts = [""];
    const actions: (Print | Render)[] = [];
    for (const step of steps) {
      if (step.type === "text") texts[actions.length] += step.text;
      else {
        actions.push(step.type === "print" ? new Print(step) : this.#step(step));
        texts.push("");
      }
    }
    return {
      opening: flatten(texts[0]),
      parts: actions.map((action, i) => ({ before: i > 0 ? flatten(texts[i]) : "", action })),
      closing: actions.length > 0 ? flatten(texts[actions.length]) : "",
    };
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
      try {
        return enter(callee.render, out, evaluate?.(dot, frame), frame.render, frame.depth + 1);
      } catch (thrown) {
        throw locate(thrown, place);
      }
    };
  }

  #choice(choice: Choice<readonly Step[]>): Render {
    const movesDot = choice.type === "with";
    const otherwise = this.#sequence(choice.otherwise);
    const arms = choice.arms.map(({ pipeline, body }) => ({
      place: pipeline.place,
      evaluate: compilePipeline(pipeline),
      render: this.#sequence(body),
    }));
    return (out, dot, frame) => {
      for (let i = 0; i < arms.length; i++) {
        const arm = arms[i];
        try {
          const value = arm.evaluate(dot, frame);
          if (isTrue(value)) return arm.render(out, movesDot ? value : dot, frame);
        } catch (thrown) {
          throw locate(thrown, arm.place);
        }
      }
      return otherwise(out, dot, frame);
    };
  }

  #loop({ pipeline, body, otherwise }: Loop<readonly Step[]>): Render {
    const evaluate = compilePipeline(pipeline);
    const { opening, parts, closing } = this.#layOut(body);
    // The end of one round and the start of the next go in as one piece.
    const between = flatten(closing + opening);
    const renderOtherwise = this.#sequence(otherwise);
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
          out = renderParts(parts, out + (finished ? between : opening), item, frame);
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
      out = renderOtherwise(out, dot, frame);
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

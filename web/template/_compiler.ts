// Compiles a plan to closures, which render with no `eval` and no walk of a tree.
import type { Plan, Step } from "./_analysis.ts";
import { compilePipeline, type Frame, located, settle } from "./_expressions.ts";
import { errorAt, locate, refuse } from "./_source.ts";
import type { Choice, Loop } from "./_syntax.ts";
import { classify, describe, entriesOf, isTrue } from "./_values.ts";

type Render = (dot: unknown, frame: Frame) => string;

/** How deep templates may call each other while rendering. */
const MAX_CALL_DEPTH = 1000;

export function compile(plan: Plan): (data: unknown) => string {
  const root = new Compiler().template(plan);
  return (data) => enter(root.render, data, 0);
}

function enter(render: Render, data: unknown, depth: number): string {
  const dot = settle(data);
  return render(dot, { variables: [dot], depth, jump: undefined, piped: undefined });
}

class Compiler {
  /** Each holder exists before its closure does, so that a template can call itself. */
  readonly #templates = new Map<Plan, { render: Render }>();

  template(plan: Plan): { render: Render } {
    let holder = this.#templates.get(plan);
    if (!holder) {
      holder = { render: () => "" };
      this.#templates.set(plan, holder);
      holder.render = this.#sequence(plan.steps);
    }
    return holder;
  }

  /** Text needs no closure of its own: it is kept as the strings between the other steps. */
  #sequence(steps: readonly Step[]): Render {
    const texts = [""];
    const parts: Render[] = [];
    for (const step of steps) {
      if (step.type === "text") texts[parts.length] += step.text;
      else {
        parts.push(this.#step(step));
        texts.push("");
      }
    }
    const [start, ...following] = texts.map(flatten);
    if (parts.length === 0) return () => start;
    return (dot, frame) => {
      let out = start;
      for (let i = 0; i < parts.length; i++) {
        out += parts[i](dot, frame);
        if (frame.jump !== undefined) break;
        out += following[i];
      }
      return out;
    };
  }

  #step(step: Exclude<Step, { type: "text" }>): Render {
    switch (step.type) {
      case "print": {
        const { escape, pipeline } = step;
        const evaluate = compilePipeline(pipeline);
        return (dot, frame) => {
          try {
            return escape(evaluate(dot, frame));
          } catch (thrown) {
            throw locate(thrown, pipeline.place);
          }
        };
      }
      case "assign": {
        const evaluate = compilePipeline(step.pipeline);
        return (dot, frame) => {
          evaluate(dot, frame);
          return "";
        };
      }
      case "break":
      case "continue":
        return (_, frame) => {
          frame.jump = step.type;
          return "";
        };
      case "call":
        return this.#call(step);
      case "if":
      case "with":
        return this.#choice(step);
      case "range":
        return located(this.#loop(step), step.pipeline.place);
    }
  }

  #call({ plan, pipeline, place }: Extract<Step, { type: "call" }>): Render {
    const callee = this.template(plan);
    const evaluate = pipeline && compilePipeline(pipeline);
    return located((dot, frame) => {
      if (frame.depth === MAX_CALL_DEPTH) {
        const reason = `templates call each other over ${MAX_CALL_DEPTH} deep: is there a cycle?`;
        throw errorAt(place, "too_deep", reason);
      }
      return enter(callee.render, evaluate?.(dot, frame), frame.depth + 1);
    }, place);
  }

  #choice(choice: Choice<readonly Step[]>): Render {
    const movesDot = choice.type === "with";
    const otherwise = this.#sequence(choice.otherwise);
    const arms = choice.arms.map(({ pipeline, body }) => ({
      place: pipeline.place,
      evaluate: compilePipeline(pipeline),
      render: this.#sequence(body),
    }));
    return (dot, frame) => {
      for (let i = 0; i < arms.length; i++) {
        const arm = arms[i];
        try {
          const value = arm.evaluate(dot, frame);
          if (isTrue(value)) return arm.render(movesDot ? value : dot, frame);
        } catch (thrown) {
          throw locate(thrown, arm.place);
        }
      }
      return otherwise(dot, frame);
    };
  }

  #loop({ pipeline, body, otherwise }: Loop<readonly Step[]>): Render {
    const evaluate = compilePipeline(pipeline);
    const renderBody = this.#sequence(body);
    const renderOtherwise = this.#sequence(otherwise);
    const itemSlot = pipeline.targets.at(-1)?.slot;
    const keySlot = pipeline.targets.at(-2)?.slot;

    return (dot, frame) => {
      const [items, keys] = roundsOf(evaluate(dot, frame), keySlot !== undefined);
      let out = "";
      let count = 0;
      for (const item of items) {
        if (itemSlot !== undefined) frame.variables[itemSlot] = item;
        if (keySlot !== undefined) frame.variables[keySlot] = keys ? keys[count] : count;
        count++;
        out += renderBody(item, frame);
        const { jump } = frame;
        frame.jump = undefined;
        if (jump === "break") break;
      }
      if (count > 0) return out;
      out = renderOtherwise(dot, frame);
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
  for (let i = 0; i < end; i++) yield i;
}

/** Copies text that was built from many pieces, so that no render has to walk those pieces. */
function flatten(text: string): string {
  return text.length < 2 ? text : [text[0], text.slice(1)].join("");
}

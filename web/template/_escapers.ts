// Chooses the escapers for an action from its context.
import { BUILTINS } from "./_builtins.ts";
import type { Context } from "./_context.ts";
import { escapeCssString, filterCssValue } from "./_escape_css.ts";
import {
  escapeAttribute,
  escapeRcdata,
  escapeText,
  escapeUnquotedAttribute,
  filterAttributeName,
} from "./_escape_html.ts";
import { escapeJsRegExp, escapeJsString, escapeJsTemplate, escapeJsValue } from "./_escape_js.ts";
import {
  escapeSrcset,
  escapeUrlPart,
  filterPossibleRefresh,
  filterRefresh,
  filterUrl,
  normalizeUrl,
} from "./_escape_url.ts";
import { errorAt, type Place } from "./_source.ts";
import type { Command, Pipeline } from "./_syntax.ts";

export type Escaper = (value: unknown) => string;
type Stage = (value: unknown) => unknown;

/** The stages that a call of `html` or `urlquery` replaces, so that nothing is escaped twice. */
const REPLACED_BY: ReadonlyMap<string, readonly Stage[]> = new Map([
  ["html", [escapeText, escapeRcdata, escapeAttribute]],
  ["urlquery", [escapeUrlPart, normalizeUrl]],
]);

/** How to print a pipeline in a context: what to evaluate, and how to escape its value. */
export function escaping(
  context: Context,
  pipeline: Pipeline,
): { pipeline: Pipeline; escape: Escaper } {
  const stages = languageStages(context, pipeline.place);
  if (context.delimiter) {
    stages.push(context.delimiter === " " ? escapeUnquotedAttribute : escapeAttribute);
  }

  const name = manualEscaper(context, pipeline);
  const replaced = stages.findIndex((stage) => REPLACED_BY.get(name)?.includes(stage));
  if (replaced === -1) return { pipeline, escape: compose(stages) };
  stages[replaced] = (value) => BUILTINS.get(name)?.run([value]);
  return { pipeline: withoutEscaper(pipeline), escape: compose(stages) };
}

/** The stages for the language that the action is in, before those for the attribute around it. */
function languageStages(context: Context, place: Place): Stage[] {
  switch (context.state) {
    case "text":
      return [escapeText];
    case "rcdata":
      return [escapeRcdata];
    case "tag":
    case "attrName":
    case "afterName":
      return [filterAttributeName];
    case "beforeValue":
    case "value":
      if (context.attribute !== "metaContent" || context.meta === "pastScheme") return [];
      return [context.meta === "refresh" ? filterRefresh : filterPossibleRefresh];
    case "url":
    case "cssUrl":
      return urlStages(context, normalizeUrl, place);
    case "cssString":
      return urlStages(context, escapeCssString, place);
    case "srcset":
      return [escapeSrcset];
    case "css":
      return [filterCssValue];
    case "js":
      return [escapeJsValue];
    case "jsString":
      return [escapeJsString];
    case "jsTemplate":
      return [escapeJsTemplate];
    case "jsRegExp":
      return [escapeJsRegExp];
    case "htmlComment":
    case "jsLineComment":
    case "jsBlockComment":
    case "cssLineComment":
    case "cssBlockComment":
      return [omit];
  }
}

function omit(): string {
  return "";
}

function urlStages({ urlPart }: Context, escapePath: Stage, place: Place): Stage[] {
  if (urlPart === "start") return [filterUrl, escapePath];
  if (urlPart === "path") return [escapePath];
  if (urlPart === "query") return [escapeUrlPart];
  const reason = "this action is in an ambiguous part of a URL, because the branches before it " +
    "end in different parts: repeat it inside each branch";
  throw errorAt(place, "escape", reason);
}

/** The name of the `html` or `urlquery` that ends a pipeline, or nothing. */
function manualEscaper({ state, delimiter }: Context, { commands }: Pipeline): string {
  for (const [i, { head }] of commands.entries()) {
    if (head.type !== "function" || head.custom || !REPLACED_BY.has(head.name)) continue;
    if (i < commands.length - 1) {
      throw errorAt(head.place, "escape", `${head.name} must be last in its pipeline: remove it`);
    }
    if (head.name === "html" && state === "value" && delimiter === " ") {
      throw errorAt(head.place, "escape", "html is not enough in an unquoted attribute: remove it");
    }
    return head.name;
  }
  return "";
}

/** Takes the last command off, and keeps its arguments if it is the only one. */
function withoutEscaper(pipeline: Pipeline): Pipeline {
  const { commands, place } = pipeline;
  if (commands.length > 1) return { ...pipeline, commands: commands.slice(0, -1) };
  const joined: Command = { ...commands[0], head: { type: "function", place, name: "print" } };
  return { ...pipeline, commands: [joined] };
}

/** Chains stages into one function. The last stage always gives a string. */
function compose(stages: Stage[]): Escaper {
  const chain = stages.reduce((first, next) => (value) => next(first(value)));
  return chain as Escaper;
}

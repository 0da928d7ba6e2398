// Runs js-yaml's parser.
import { type Event, parseEvents, YAMLException } from "js-yaml";
import { countBelow, type Input } from "./_syntax.ts";
import { errorAt, MAX_DEPTH, tooDeep } from "./_tree.ts";

const LEADING_BRACKET = /^ *(?=[\]}])/gm;
const OFFSET_FIELD = /(?:^start|Start|End)$/;

function parse(text: string): Event[] {
  // The parser counts scalars as a level too, and the exact limit is checked on the tree.
  return parseEvents(text, { maxDepth: MAX_DEPTH + 2 });
}

/**
 * People put the `]` or `}` that ends a value in the column of its key. Go's parser allows that and
 * js-yaml doesn't, so this indents such lines and gives the offsets as they are in `text`.
 */
function parseWithIndentedBrackets(text: string): Event[] {
  const added: number[] = [];
  const indented = text.replace(LEADING_BRACKET, (indent: string, offset: number) => {
    added.push(offset + added.length);
    return ` ${indent}`;
  });
  return parse(indented).map((event) => {
    const offsets = Object.entries(event)
      .filter(([field, value]) => OFFSET_FIELD.test(field) && typeof value === "number")
      .map(([field, offset]) => [field, offset - countBelow(added, offset)]);
    return Object.assign(event, Object.fromEntries(offsets));
  });
}

function parseLeniently(text: string): Event[] {
  try {
    return parse(text);
  } catch (error) {
    if (!(error instanceof YAMLException) || error.reason !== "deficient indentation") throw error;
    return parseWithIndentedBrackets(text);
  }
}

export function eventsOf({ text, source }: Input): Event[] {
  try {
    return parseLeniently(text);
  } catch (error) {
    if (!(error instanceof YAMLException)) throw error;
    const origin = { source, line: (error.mark?.line ?? 0) + 1 };
    if (error.reason.includes("maxDepth")) throw tooDeep(origin);
    // The parser's message quotes the file, and its reason a tag, which may be a password: `!a!b`.
    const [reason] = error.reason.split(/: | "/, 1);
    throw errorAt("syntax", origin, `not valid YAML: ${reason}`);
  }
}

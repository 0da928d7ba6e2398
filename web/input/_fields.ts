// `ctx.readFields`: Beego's `GetString`, `GetInt` and their like.
import { quote } from "../../_internal/logger.ts";
import { type FieldIssue, HttpError } from "../http_error.ts";
import type { RequestBody } from "./_body.ts";
import type { FormEntry } from "./_content.ts";
import { checkboxValue, isNoFile, readBoolean, readFloat, readInt } from "./_values.ts";
import type { Fields } from "./types.ts";

type Sent = readonly (string | File)[];

/** A body that is not a form is left unread. */
export async function readFields(
  params: Record<string, string>,
  query: URLSearchParams,
  body: RequestBody | undefined,
): Promise<Fields> {
  const form = byName(body?.isForm ? await body.read((bytes) => body.entriesOf(bytes)) : []);

  function find(name: string): { values: Sent; in: FieldIssue["in"] } | undefined {
    const key = name.startsWith(":") ? name.slice(1) : name;
    // As in Beego, an optional parameter that was left out hides nothing.
    if (Object.hasOwn(params, key) && params[key]) return { values: [params[key]], in: "params" };
    if (key !== name) return undefined;
    const inForm = form.get(name) ?? form.get(`${name}[]`);
    if (inForm) return { values: inForm, in: "body" };
    const inQuery = query.getAll(query.has(name) ? name : `${name}[]`);
    return inQuery.length > 0 ? { values: inQuery, in: "query" } : undefined;
  }

  function getter<Value>(
    expected: string,
    convert: (values: Sent) => Value | undefined,
  ): (name: string, fallback?: Value) => Value {
    return (name, fallback) => {
      const found = find(name);
      const value = found && convert(found.values);
      const isEmpty = value === "" || (found?.values.length === 1 && found.values[0] === "");
      if (fallback !== undefined && (value === undefined || isEmpty)) return fallback;
      if (value !== undefined) return value;
      const problem = found ? `must be ${expected}` : "is required";
      const message = problem[0].toUpperCase() + problem.slice(1);
      const issues = [{ field: name, message, ...(found && { in: found.in }) }];
      const code = "invalid_fields";
      throw new HttpError(400, `The field ${quote(name)} ${problem}`, { code, issues });
    };
  }

  const strings = getter<readonly string[]>("text", (values) => {
    if (values.length === 1 && values[0] === "") return [];
    return values.every((value) => typeof value === "string") ? values : undefined;
  });
  return {
    string: getter("text", ([value]) => typeof value === "string" ? value : undefined),
    strings: (name, fallback) => [...strings(name, fallback)],
    int: getter("a whole number", ([value]) => readInt(value)),
    float: getter("a number", ([value]) => readFloat(value)),
    bool: getter("true or false", (values) => readBoolean(checkboxValue(values))),
    file: getter("a file", (values) => values.find((value) => typeof value !== "string")),
    has: (name) => find(name) !== undefined,
  };
}

function byName(entries: Iterable<FormEntry>): Map<string, Sent> {
  const lists = new Map<string, (string | File)[]>();
  for (const [name, value] of entries) {
    if (isNoFile(value)) continue;
    const list = lists.get(name);
    if (list) list.push(value);
    else lists.set(name, [value]);
  }
  return lists;
}

// `ctx.bind`: from a submitted body to a checked value.
import type { StandardSchemaV1 } from "@standard-schema/spec";
import type { Context } from "../context.ts";
import { type FieldIssue, HttpError, invalidArgument } from "../http_error.ts";
import { mayHaveBody, type RequestBody } from "./_body.ts";
import { bindForm } from "./_form_binding.ts";

/** Reads what was submitted into `target`, or throws a 400 that lists the fields at fault. */
export async function bind<Output>(
  ctx: Context,
  body: RequestBody,
  target: StandardSchemaV1<unknown, Output> | (new () => Output & object),
): Promise<Output> {
  if (typeof target !== "function" && !("~standard" in Object(target))) {
    const message = "ctx.bind needs a Standard Schema, such as Zod's, or a form class";
    throw invalidArgument(message);
  }
  const input = mayHaveBody(ctx.method) ? await readSubmitted(body) : ctx.url.searchParams;
  // ArkType's schemas are functions too, so the standard's key decides.
  const result = "~standard" in target ? await validate(target, input) : bindForm(target, input);
  if ("value" in result) return result.value;
  const { issues } = result;
  throw new HttpError(400, "Some fields are not valid", { code: "invalid_fields", issues });
}

async function readSubmitted(body: RequestBody): Promise<unknown> {
  const { type } = body;
  if (type === "application/json" || type.endsWith("+json")) return await body.json();
  if (body.isForm || (await body.bytes()).length === 0) return await body.form();
  // This is what `fetch` calls a string body when the caller names no type.
  if (type === "text/plain" || type === "") return await body.json();
  throw new HttpError(415, "The body must be JSON or a form", { code: "unsupported_media_type" });
}

async function validate<Output>(
  schema: StandardSchemaV1<unknown, Output>,
  input: unknown,
): Promise<{ value: Output } | { issues: FieldIssue[] }> {
  const isForm = input instanceof FormData || input instanceof URLSearchParams;
  const result = await schema["~standard"].validate(isForm ? fieldsOf(input) : input);
  if (!result.issues) return { value: result.value };
  const issues = result.issues.map(({ message, path = [] }) => {
    const keys = Array.from(path, (step) => String(typeof step === "object" ? step.key : step));
    return { field: keys.join("."), message };
  });
  return { issues };
}

/** A name that is repeated, or ends in `[]`, gives an array. */
function fieldsOf(form: Iterable<[string, string | File]>): Record<string, unknown> {
  const lists = new Map<string, (string | File)[]>();
  for (const [name, value] of form) {
    // Browsers send this for a file input that was left empty.
    if (typeof value !== "string" && value.size === 0 && !value.name) continue;
    const list = lists.get(name) ?? [];
    list.push(value);
    lists.set(name, list);
  }
  return Object.fromEntries(Array.from(lists, ([name, list]) => {
    if (name.endsWith("[]")) return [name.slice(0, -2), list];
    return [name, list.length === 1 ? list[0] : list];
  }));
}

import assert from "node:assert/strict";
import { TemplateError, Templates, type TemplatesOptions } from "../mod.ts";

export function render(source: string, data?: unknown, options?: TemplatesOptions): string {
  return new Templates(options).parse("page.tpl", source).render("page.tpl", data);
}

/** The `TemplateError` that rendering throws. */
export function failure(...args: Parameters<typeof render>): TemplateError {
  let output: string;
  try {
    output = render(...args);
  } catch (error) {
    assert.ok(error instanceof TemplateError, `${args[0]} threw ${error}`);
    return error;
  }
  assert.fail(`${args[0]} rendered ${output}`);
}

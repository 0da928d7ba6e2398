// Overflows the stack in a process that has yet to make any TemplateError, and prints the code.
import { TemplateError, Templates } from "../mod.ts";

const source = `${"{{if 1}}".repeat(20)}{{template "t"}}${"{{end}}".repeat(20)}`;
try {
  new Templates().parse("t", source).render("t");
} catch (error) {
  console.log(error instanceof TemplateError ? error.code : error);
}

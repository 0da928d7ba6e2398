// The buttons of the admin page.
import { quote } from "../../_internal/logger.ts";
import { withDeadline } from "../../_internal/timers.ts";
import type { Scheduler } from "../../task/mod.ts";
import { HttpError } from "../http_error.ts";

const MAX_FORM_BYTES = 16 * 1024;
/** How long "run now" waits, so that the next page shows how a quick task went. */
const RUN_WAIT_MS = 1000;

/** Carries out the posted form's `action` on its `task`. */
export async function act(request: Request, scheduler: Scheduler): Promise<void> {
  const form = await readForm(request);
  const name = form.get("task") ?? "";
  const task = scheduler.tasks().find((task) =>
    task.name === name || formValue(task.name) === name
  );
  if (!task) throw new HttpError(404, `There is no task named ${quote(name)}`);
  switch (form.get("action")) {
    case "pause":
      return scheduler.pause(task.name);
    case "resume":
      return scheduler.resume(task.name);
    case "run":
      // A failure goes into the task's status, where the page shows it.
      await withDeadline(task.run(), RUN_WAIT_MS, () => new Error("Still running")).catch(() => {});
      return;
    default:
      throw new HttpError(400, 'The field "action" must be run, pause or resume');
  }
}

/** Text as a browser sends it back from a hidden field. */
function formValue(text: string): string {
  return text.replace(/\r\n?|\n/g, "\r\n").replace(/[\0\p{Cs}]/gu, "\ufffd");
}

async function readForm(request: Request): Promise<URLSearchParams> {
  const decoder = new TextDecoder();
  let text = "";
  for await (const chunk of request.body ?? []) {
    text += decoder.decode(chunk, { stream: true });
    if (text.length > MAX_FORM_BYTES) throw new HttpError(413);
  }
  return new URLSearchParams(text);
}

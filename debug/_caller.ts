// Finds who called, from a stack trace: only its text has source maps applied on every runtime.
import { builtin } from "../_internal/runtime.ts";

interface Caller {
  name: string;
  /** `file:line` */
  place: string;
}

interface StackTraces {
  stackTraceLimit?: number;
  captureStackTrace?(target: object, above: unknown): void;
}

const ANONYMOUS = "<anonymous>";
/** Enough to get past built-ins, as in `values.forEach(display)`. */
const FRAMES = 5;
const POSITION = /:(\d+)(?::\d+)?$/;
/** What runtimes call code that has no name: top-level code, and the callbacks of timers. */
const BORROWED_NAME = /^module code$|\._on(?:Timeout|Immediate)$/;
const BUILT_IN = /^(?:native|unknown|node:.*|ext:.*)$/;

/** The function that called `entryPoint`, and the place of that call. */
export function callerOf(entryPoint: unknown): Caller {
  for (const line of stackAbove(entryPoint).split("\n")) {
    const caller = parseFrame(line.trim());
    if (caller) return caller;
  }
  return { name: ANONYMOUS, place: "unknown:0" };
}

function stackAbove(entryPoint: unknown): string {
  const traces: ErrorConstructor & StackTraces = Error;
  const limit = traces.stackTraceLimit;
  try {
    // Programs lower the limit, even to 0. Reflect.set does not throw where Error is frozen.
    Reflect.set(traces, "stackTraceLimit", FRAMES);
    const holder = new Error();
    traces.captureStackTrace?.(holder, entryPoint);
    return typeof holder.stack === "string" ? holder.stack : "";
  } catch {
    return "";
  } finally {
    Reflect.set(traces, "stackTraceLimit", limit);
  }
}

/** Reads `at name (file:line:column)` or `at file:line:column`. */
function parseFrame(frame: string): Caller | undefined {
  if (!frame.startsWith("at ")) return undefined;
  const text = frame.replace(/^at (?:async )?/, "");
  const open = text.endsWith(")") ? text.indexOf(" (") : -1;
  const location = open < 0 ? text : text.slice(open + 2, -1);
  const position = POSITION.exec(location);
  if (!position) return undefined;
  const file = location.slice(0, position.index);
  if (BUILT_IN.test(file)) return undefined;
  return {
    name: bareName(text.slice(0, Math.max(open, 0))),
    place: `${toPath(file)}:${position[1]}`,
  };
}

/** V8 writes `new User`, `User.save [as store]` and `get size`; Bun only the plain name. */
function bareName(name: string): string {
  const bare = name.replace(/ \[as .*$/, "").split(/[. ]/).at(-1);
  return !bare || BORROWED_NAME.test(name) ? ANONYMOUS : bare;
}

function toPath(file: string): string {
  try {
    return file.startsWith("file:") ? builtin("node:url").fileURLToPath(file) : file;
  } catch {
    return file;
  }
}

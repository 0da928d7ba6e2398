// `app.fetch` beside Hono's, with no socket: 100 routes behind 3 pass-through filters.
// `deno run -A bench/web.ts [fetch] [soak]` runs only the parts named.
import assert from "node:assert/strict";
import process from "node:process";
import { setImmediate } from "node:timers/promises";
import { createApp } from "@waggle/kit/web";
import { Hono } from "hono";
import { run } from "../_tools/programs.ts";
import { measure, ratio, row, type Work } from "./_measure.ts";

type Fetch = (request: Request) => Response | Promise<Response>;

type Middleware = "middleware" | "async middleware";
type PassThrough = "filter" | "async filter" | Middleware;

const TEXT_PATH = "/api/resource25/list";
const JSON_PATH = "/api/resource25/items/42";

async function waggle(routes: number, kind: PassThrough = "filter"): Promise<Fetch> {
  const app = await createApp();
  for (let i = 0; i < 3; i++) {
    if (kind === "filter") app.filter("/*", "beforeRouter", () => {});
    else if (kind === "async filter") app.filter("/*", "beforeRouter", async () => {});
    else if (kind === "middleware") app.use((_ctx, next) => next());
    else app.use(async (_ctx, next) => void await next());
  }
  for (let i = 0; i < routes / 2; i++) {
    app.get(`/api/resource${i}/list`, (ctx) => ctx.text("list"));
    app.get(`/api/resource${i}/items/:id`, (ctx) => ctx.json({ id: ctx.params.id }));
  }
  return app.fetch;
}

function hono(routes: number, kind: Middleware = "middleware"): Fetch {
  const app = new Hono();
  for (let i = 0; i < 3; i++) {
    // This is Hono's cheapest pass-through, so it is what Waggle's filters are held against.
    if (kind === "middleware") app.use("*", (_c, next) => next());
    else app.use("*", async (_c, next) => void await next());
  }
  for (let i = 0; i < routes / 2; i++) {
    app.get(`/api/resource${i}/list`, (c) => c.text("list"));
    app.get(`/api/resource${i}/items/:id`, (c) => c.json({ id: c.req.param("id") }));
  }
  return app.fetch;
}

async function summary(answer: Response | Promise<Response>): Promise<unknown[]> {
  const response = await answer;
  return [response.status, response.headers.get("content-type"), await response.text()];
}

/** Every answer is awaited, as a caller that can't know whether it is a promise must. */
function calls(fetch: Fetch, request: Request): Work {
  return async (count) => {
    for (let i = 0; i < count; i++) await fetch(request);
  };
}

async function benchFetch(): Promise<void> {
  const apps = {
    "Waggle": await waggle(100),
    "Waggle, async filters": await waggle(100, "async filter"),
    "Waggle, middleware": await waggle(100, "middleware"),
    "Waggle, async middleware": await waggle(100, "async middleware"),
    "Waggle, 1,000 routes": await waggle(1000),
    "Hono": hono(100),
    "Hono, async middleware": hono(100, "async middleware"),
  };
  for (const [title, path] of [["text", TEXT_PATH], ["JSON with a parameter", JSON_PATH]]) {
    const request = new Request(`http://localhost${path}`);
    const expected = await summary(apps.Hono(request));
    assert.equal(expected[0], 200);
    for (const fetch of Object.values(apps)) {
      assert.deepEqual(await summary(fetch(request)), expected);
    }

    const rivals = Object.entries(apps).map(([name, fetch]) => [name, calls(fetch, request)]);
    const ns = await measure<keyof typeof apps>(`app.fetch: ${title}`, Object.fromEntries(rivals));
    ratio("speed over Hono, with filters", ns.Hono / ns.Waggle, { atLeast: 1.5 });
    ratio("both with middleware", ns.Hono / ns["Waggle, middleware"], { atLeast: 1.5 });
    for (const kind of ["async filters", "async middleware"] as const) {
      const speed = ns["Hono, async middleware"] / ns[`Waggle, ${kind}`];
      ratio(`${kind} over Hono's async middleware`, speed, { atLeast: 1.5 });
    }
    ratio("time with 1,000 routes over 100", ns["Waggle, 1,000 routes"] / ns.Waggle, {
      atMost: 1.2,
    });
  }
}

/** Runs in a process of its own, which may call the garbage collector. */
async function soak(): Promise<void> {
  const fetch = await waggle(100);
  const { gc } = globalThis as { gc?: () => void };
  assert.ok(gc);
  const heaps = [];
  for (let i = 1; i <= 1_000_000; i++) {
    const isMiss = i % 10 === 0;
    const path = isMiss ? `/missing/${i}` : `/api/resource${i % 50}/items/${i}`;
    const response = await fetch(new Request(`http://localhost${path}`));
    assert.equal(response.status, isMiss ? 404 : 200);
    if (!isMiss) assert.equal(await response.text(), `{"id":"${i}"}`);
    // Deno's responses hold weak references, which are freed only when the event loop turns.
    if (i % 1000 === 0) await setImmediate();
    if (i % 100_000 !== 0) continue;
    gc();
    heaps.push(process.memoryUsage().heapUsed / 2 ** 20);
  }
  row("heap after each 100,000 (MiB)", heaps.map((size) => size.toFixed(1)).join(" "));
  ratio("last heap over first", heaps[heaps.length - 1] / heaps[0], { atMost: 1.1 });
}

async function benchSoak(): Promise<void> {
  console.log("\nA million requests, each to a new URL, each answer checked");
  const args = ["run", "-A", "--v8-flags=--expose-gc", import.meta.url, "soak-child"];
  console.log((await run(process.execPath, args)).trimEnd());
}

const args = process.argv.slice(2);
if (args[0] === "soak-child") {
  await soak();
} else {
  for (
    const [name, part] of Object.entries({ fetch: benchFetch, soak: benchSoak })
  ) {
    if (args.length === 0 || args.includes(name)) await part();
  }
}

// Ordinary requests over HTTP: the installed package beside Hono, Fastify and Elysia, on every
// runtime that is installed. `deno run -A bench/http.ts [runtime…] [work…]` runs only those named.
import assert from "node:assert/strict";
import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { installedProject } from "../_tools/installed.ts";
import { missing, run, start, which } from "../_tools/programs.ts";
import { median, ratio, row } from "./_measure.ts";

const ROUNDS = Number(Deno.env.get("ROUNDS") ?? 7);
const PEERS = [
  ...["hono@4", "@hono/node-server", "@hono/standard-validator", "hono-sessions", "eta@4"],
  ...["lru-cache@11", "zod@4", "fastify@5", "elysia@1"],
];

interface Work {
  title: string;
  path: string;
  method?: string;
  headers?: Record<string, string>;
  body?: string;
  status?: number;
}

const JSON_BODY = {
  headers: { "content-type": "application/json" },
  body: '{"name":"Honey","price":12}',
};
const WORKS: Record<string, Work> = {
  json: { title: "JSON with a parameter", path: "/api/resource25/items/42" },
  // A handler that passes `ctx` on makes Waggle keep the request's headers and address.
  passed: { title: "the same, with ctx passed to a helper", path: "/passed/42" },
  headers: {
    title: "a query value, a cookie and a header",
    path: "/search?page=2&q=bees",
    headers: { cookie: "lang=en; theme=dark" },
  },
  echo: { title: "POST JSON and echo it", path: "/echo", method: "POST", ...JSON_BODY },
  page: { title: "a 20-row page in a layout", path: "/page" },
  static: { title: "a 6 KB static file", path: "/static/app.css" },
  form: {
    title: "a form post",
    path: "/form",
    method: "POST",
    headers: { "content-type": "application/x-www-form-urlencoded" },
    body: "name=Ada+Lovelace&city=London",
  },
  validated: {
    title: "a validated route",
    path: "/items/7",
    method: "PUT",
    status: 201,
    ...JSON_BODY,
  },
  session: { title: "a page with a session and a cache hit", path: "/account" },
  error: { title: "a thrown 403", path: "/refused", status: 403 },
};
const RUNTIMES = {
  deno: { command: [Deno.execPath(), "run", "-A"], fastest: "elysia" },
  node: { command: [which("node")], fastest: "fastify" },
  bun: { command: [which("bun")], fastest: "elysia" },
};

/** The entries that the arguments name, or all if they name none. */
function chosen<Value>(all: Record<string, Value>): [string, Value][] {
  const named = Object.entries(all).filter(([name]) => Deno.args.includes(name));
  return named.length > 0 ? named : Object.entries(all);
}

/** One app under one work: its answer, and a function that gives its requests a second. */
async function prepare(origin: string, work: Work, script: string) {
  const { path, method = "GET", body, status = 200 } = work;
  const headers = { ...work.headers };
  if (work === WORKS.session) {
    const login = await fetch(`${origin}/login`);
    await login.text();
    headers.cookie = login.headers.getSetCookie()[0].split(";")[0];
  }
  const response = await fetch(origin + path, { method, headers, body });
  assert.equal(response.status, status);
  const type = response.headers.get("content-type")?.split(";")[0];
  const answer = [type, response.headers.get("x-theme"), await response.text()];

  const settings = Object.entries(headers).map(([name, value]) => [`headers["${name}"]`, value]);
  settings.push(["method", method], ...body ? [["body", body]] : []);
  writeFileSync(script, settings.map(([key, value]) => `wrk.${key} = [[${value}]]\n`).join(""));
  const rate = async (): Promise<number> => {
    const output = await run("wrk", ["-t1", "-c64", "-d1s", "-s", script, origin + path]);
    assert.doesNotMatch(output, status < 400 ? /Non-2xx|Socket errors/ : /Socket errors/);
    return Number(/Requests\/sec:\s+([\d.]+)/.exec(output)?.[1]);
  };
  return { answer, rate, rates: [] as number[] };
}

const reason = missing(["wrk", "npm"]);
if (reason) {
  row("skipped", reason);
  Deno.exit();
}
const apps = new URL("apps/", import.meta.url);
using project = await installedProject({
  ...Object.fromEntries(
    readdirSync(apps).map((name) => [name, readFileSync(new URL(name, apps), "utf8")]),
  ),
  "static/app.css": ".item { color: #123456 }\n".repeat(240),
}, PEERS);
// Waggle keeps a file in memory only once it is a second old.
await new Promise((resolve) => setTimeout(resolve, 1500));
const versionOf = (name: string): string =>
  JSON.parse(readFileSync(project.join("node_modules", name, "package.json"), "utf8")).version;
console.log(
  PEERS.map((peer) => peer.replace(/@\d+$/, "")).map((name) => `${name} ${versionOf(name)}`).join(
    ", ",
  ),
);
console.log(`wrk, one thread, 64 connections; medians of ${ROUNDS} rounds of a second, in turn`);

for (const [runtime, { command: [program, ...args], fastest }] of chosen(RUNTIMES)) {
  console.log(`\n${runtime}`);
  if (!program) {
    row("skipped", "it is not installed");
    continue;
  }
  await using children = new AsyncDisposableStack();
  const origins = new Map<string, string>();
  for (const name of ["waggle", "hono", fastest]) {
    const options = { cwd: project.path, env: { NODE_ENV: "production" } };
    const child = children.use(start(program, [...args, `${name}.js`], options));
    origins.set(name, (await child.waitFor(/(http:\/\/127\.0\.0\.1:\d+)\D/))[1]);
  }
  for (const [key, work] of chosen(WORKS)) {
    const rivals = [];
    for (const [name, origin] of origins) {
      if (name === fastest && key !== "json") continue;
      rivals.push({ name, ...await prepare(origin, work, project.join(`${name}.lua`)) });
    }
    const [ours, ...peers] = rivals;
    for (const { answer } of peers) assert.deepEqual(answer, ours.answer);
    // The first round only warms up.
    for (const { rate } of rivals) await rate();
    for (let round = 0; round < ROUNDS; round++) {
      const order = round % 2 === 0 ? rivals : rivals.toReversed();
      for (const { rate, rates } of order) rates.push(await rate());
    }
    for (const { name, rates } of peers) {
      // Ratios are taken within each round, because the machine's speed drifts between rounds.
      const share = median(ours.rates.map((rate, at) => rate / rates[at]));
      const atLeast = name === fastest ? 0.95 : key === "static" ? 2 : 1;
      ratio(`${work.title}, ${Math.round(median(ours.rates) / 1000)}k/s, over ${name}`, share, {
        atLeast,
      });
    }
  }
}

/**
 * Waggle gives a service its config, cache, scheduled tasks, web layer and debug printer. This
 * module exports all of them; each is also an entry point of its own, such as `@waggle/kit/cache`.
 *
 * @example
 * ```ts
 * import { createApp, display, MemoryCache, parseConfig, singleflight } from "@waggle/kit";
 *
 * const config = await parseConfig("greeting = Hello", "ini");
 * const greetings = singleflight(new MemoryCache<string>(), {
 *   load: (name) => `${config.string("greeting")}, ${name}`,
 *   ttl: "1m",
 * });
 *
 * const app = await createApp({ config });
 * app.get("/hello/:name", async (ctx) => ctx.json(await greetings.get(ctx.params.name)));
 *
 * const response = await app.fetch(new Request("http://localhost/hello/Ada"));
 * display("body", await response.json());
 * ```
 *
 * @module
 */
export * from "./cache/mod.ts";
export * from "./config/mod.ts";
export * from "./debug/mod.ts";
export * from "./task/mod.ts";
export * from "./web/mod.ts";
export * from "./web/template/mod.ts";

/**
 * Where views come from: a folder, as a path or a file URL, or sources in memory by file name.
 *
 * @example
 * ```ts
 * import { createApp, type ViewSource } from "@waggle/kit/web";
 *
 * const viewsPath: ViewSource = { "hello.tpl": "<h1>Hello, {{.Name}}</h1>" };
 * const app = await createApp({ viewsPath });
 * app.get("/", (ctx) => ctx.render("hello.tpl", { Name: "Ada" }));
 * ```
 */
export type ViewSource =
  | string
  | URL
  | Readonly<Record<string, string>>
  | ReadonlyMap<string, string>;

// Renders views through a real app, for the tests of views and forms.
import { type App, type AppOptions, createApp, type RenderOptions } from "../web/mod.ts";

export type Render = (name: string, data?: object, options?: RenderOptions) => Promise<string>;

/** An app, and a function that gives the text of one of its views or rejects with its error. */
export async function viewsApp(options: AppOptions): Promise<{ app: App; render: Render }> {
  const app = await createApp(options);
  let run: Parameters<App["get"]>[1];
  app.get("/render", (ctx) => run(ctx));
  const render: Render = (...args) =>
    new Promise((resolve, reject) => {
      run = (ctx) => {
        try {
          resolve(ctx.render(...args).text());
        } catch (error) {
          reject(error);
        }
        return ctx.text("");
      };
      app.fetch(new Request("http://localhost/render"));
    });
  return { app, render };
}

/** Renders one source as a view. */
export async function renderView(source: string, data = {}, options = {}): Promise<string> {
  const { render } = await viewsApp({ viewsPath: { "view.tpl": source }, ...options });
  return await render("view.tpl", data);
}

// An app's view paths, and the rendering of a page with its layout and sections.
import { type Logger, quote } from "../_internal/logger.ts";
import { mayRead } from "../_internal/runtime.ts";
import type { Config } from "../config/mod.ts";
import { absolutePath } from "./_paths.ts";
import { folderFiles, isFolder, memoryFiles, type ViewFiles } from "./_view_files.ts";
import { beegoFuncs, type UrlFor } from "./_view_funcs.ts";
import { ViewSet } from "./_view_set.ts";
import { safeHtml, TemplateError, type TemplatesOptions } from "./template/mod.ts";
import type { ViewSource } from "./view_source.ts";

export interface ViewsOptions {
  /** The main view path. Only the default, `views`, may be absent. */
  viewsPath?: ViewSource;
  /** Whether views are read again for each page, and not compiled once at the start. */
  dev: boolean;
  /** Extensions beside Beego's own, with or without the dot. */
  templateExt: readonly string[];
  delimiters: readonly [string, string];
  /** The app's own functions, which may replace Beego's. */
  funcs?: TemplatesOptions["funcs"];
  config: Config | undefined;
  urlFor: UrlFor;
  logger: Logger;
}

/** An empty name means none, as in Beego. */
export interface PageOptions {
  layout?: string;
  layoutSections?: Readonly<Record<string, string>>;
  viewPath?: string | URL;
}

const DEFAULT_PATH = "views";
const BEEGO_EXTENSIONS = ["tpl", "html", "gohtml"];

export class Views {
  readonly #options: ViewsOptions;
  readonly #engine: TemplatesOptions;
  readonly #extensions: readonly string[];
  /** By name as given, and by absolute path, so that every spelling of a folder finds it. */
  readonly #paths = new Map<string, () => ViewSet>();
  readonly #main: () => ViewSet;

  /** Outside `dev`, this reads and compiles the main view path, and throws what is wrong with it. */
  static open(options: ViewsOptions): Views {
    return new Views(options);
  }

  private constructor(options: ViewsOptions) {
    const { viewsPath = DEFAULT_PATH, delimiters, funcs, templateExt } = options;
    this.#options = options;
    this.#engine = { delimiters, funcs: { ...beegoFuncs(options), ...funcs } };
    const extensions = [...BEEGO_EXTENSIONS, ...templateExt].map((ext) => ext.replace(/^\.?/, "."));
    this.#extensions = [...new Set(extensions)];

    if (viewsPath === DEFAULT_PATH) this.#main = this.#addDefault();
    else this.#main = this.#add(isLocation(viewsPath) ? viewsPath : DEFAULT_PATH, viewsPath);
  }

  /** Adds a view path, which a page then picks by `name`. A folder is its own name. */
  addPath(name: string | URL, source: ViewSource = name): void {
    this.#add(name, source);
  }

  render(name: string, data: object, options: PageOptions = {}): string {
    const { layout, layoutSections = {}, viewPath } = options;
    const views = viewPath ? this.#find(viewPath) : this.#main();
    const content = views.render(name, data);
    if (!layout) return content;

    const parts: Record<string, unknown> = { LayoutContent: safeHtml(content) };
    for (const [key, section] of Object.entries(layoutSections)) {
      parts[key] = safeHtml(section ? views.render(section, extended(data, parts)) : "");
    }
    return views.render(layout, extended(data, parts), name);
  }

  #find(viewPath: string | URL): ViewSet {
    const views = this.#paths.get(String(viewPath)) ?? this.#paths.get(absolutePath(viewPath));
    if (views) return views();
    const message = `Unknown view path ${quote(String(viewPath))}: add it with app.addViewPath()`;
    throw new TemplateError("unknown_view_path", message);
  }

  /** An app without views needs neither the folder nor Deno's permission to look for it. */
  #addDefault(): () => ViewSet {
    const root = absolutePath(DEFAULT_PATH);
    return this.#register(DEFAULT_PATH, () => folderFiles(root, this.#extensions), mayRead(root));
  }

  #add(name: string | URL, source: ViewSource): () => ViewSet {
    if (!isLocation(source)) {
      return this.#register(name, () => memoryFiles(String(name), source, this.#extensions), true);
    }
    const root = absolutePath(source);
    if (!isFolder(root)) {
      throw new TemplateError("unreadable", `The view path ${quote(root, 1000)} is not a folder`);
    }
    return this.#register(name, () => folderFiles(root, this.#extensions), true);
  }

  #register(name: string | URL, files: () => ViewFiles, compileNow: boolean): () => ViewSet {
    const { dev, logger } = this.#options;
    let compiled: ViewSet | undefined;
    const views = (): ViewSet => {
      if (compiled) return compiled;
      const fresh = new ViewSet(files(), this.#engine);
      if (dev) return fresh;
      fresh.compileAll(logger);
      return compiled = fresh;
    };
    if (compileNow) views();
    this.#paths.set(String(name), views).set(absolutePath(name), views);
    return views;
  }
}

function isLocation(source: ViewSource): source is string | URL {
  return typeof source === "string" || source instanceof URL;
}

/** A copy of `data` with more fields. */
function extended(data: object, more: Record<string, unknown>): object {
  if (data instanceof Map) return new Map([...data, ...Object.entries(more)]);
  const copy = { ...data, ...more };
  const prototype: object | null = Object.getPrototypeOf(data);
  if (prototype === null || prototype === Object.prototype) return copy;
  // Getters and methods must run on the instance itself, which alone has its private fields.
  return new Proxy(Object.setPrototypeOf(copy, prototype), {
    get(_, key): unknown {
      if (Object.hasOwn(copy, key)) return Reflect.get(copy, key);
      const member: unknown = Reflect.get(data, key);
      return typeof member === "function" ? member.bind(data) : member;
    },
  });
}

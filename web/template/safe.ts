/** The place in a page for which {@linkcode SafeContent} is trusted. */
export type SafeKind = "html" | "attr" | "url" | "js" | "css";

/**
 * Text that is trusted in one kind of place, and escaped like any string elsewhere. Trust comes
 * from the class and not from a field, so no parsed or cloned data can have it.
 */
export class SafeContent {
  readonly #kind: SafeKind;
  /** The trusted text. */
  readonly text: string;

  /** Prefer {@linkcode safeHtml} and its siblings. */
  constructor(kind: SafeKind, text: string) {
    this.#kind = kind;
    this.text = String(text);
  }

  /** Where the text is trusted. */
  get kind(): SafeKind {
    return this.#kind;
  }

  /** The text. */
  toString(): string {
    return this.text;
  }

  /** The text. Trust does not survive JSON. */
  toJSON(): string {
    return this.text;
  }
}

/**
 * Marks a fragment of HTML as trusted, like Go's `template.HTML`. Never pass it users' text.
 *
 * @example
 * ```ts
 * import { safeHtml, Templates } from "@waggle/kit/web/template";
 *
 * const templates = new Templates().parse("note", "<p>{{.}}</p>");
 * console.log(templates.render("note", safeHtml("<b>Hi</b>"))); // <p><b>Hi</b></p>
 * ```
 */
export function safeHtml(html: string): SafeContent {
  return new SafeContent("html", html);
}

/** Marks whole attributes, such as `dir="ltr"`, as trusted, like Go's `template.HTMLAttr`. */
export function safeAttr(attributes: string): SafeContent {
  return new SafeContent("attr", attributes);
}

/** Marks a URL as trusted whatever its scheme, like Go's `template.URL`. */
export function safeUrl(url: string): SafeContent {
  return new SafeContent("url", url);
}

/** Marks a JavaScript expression as trusted, like Go's `template.JS`. */
export function safeJs(code: string): SafeContent {
  return new SafeContent("js", code);
}

/** Marks a CSS value, declaration or rule as trusted, like Go's `template.CSS`. */
export function safeCss(css: string): SafeContent {
  return new SafeContent("css", css);
}

import type { Params } from "../context.ts";

/** @internal */
type CharsOf<Text, Found = never> = Text extends `${infer Char}${infer Rest}`
  ? CharsOf<Rest, Found | Char>
  : Found;

/** @internal */
type NameChar = CharsOf<"abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_">;

/**
 * Splits text into the name that starts it and the rest. A final underscore is not in the name.
 * @internal
 */
type SplitName<Text, Name extends string = ""> = Text extends
  `${infer Char extends NameChar}${infer Rest}` ? SplitName<Rest, `${Name}${Char}`>
  : Name extends `${infer Shorter}_` ? [Shorter, `_${Text & string}`]
  : [Name, Text];

/**
 * The text after the parenthesis that closes an open one.
 * @internal
 */
type AfterGroup<Text, Open extends unknown[] = []> = Text extends `\\${string}${infer Rest}`
  ? AfterGroup<Rest, Open>
  : Text extends `(${infer Rest}` ? AfterGroup<Rest, [...Open, 0]>
  : Text extends `)${infer Rest}`
    ? Open extends [0, ...infer Outer] ? AfterGroup<Rest, Outer> : Rest
  : Text extends `${string}${infer Rest}` ? AfterGroup<Rest, Open>
  : "";

/** @internal */
type AfterType<Text> = Text extends `:${"int" | "string"}${infer Rest}` ? Rest
  : Text extends `(${infer Rest}` ? AfterGroup<Rest>
  : Text;

/** @internal */
type Named<Text, Found = unknown> = Text extends `${infer Before}:${infer After}`
  ? Before extends `${string}\\` ? Named<After, Found>
  : SplitName<After> extends [infer Name extends string, infer Rest] ? Named<
      AfterType<Rest>,
      Found & (Before extends `${string}?` ? { [_ in Name]?: string } : { [_ in Name]: string })
    >
  : Found
  : Found;

/** @internal */
type Wild<Pattern extends string> = `/${Pattern}/` extends `${string}/*.*/${string}`
  ? { path: string; ext: string }
  : `/${Pattern}/` extends `${string}/*/${string}` ? { splat: string }
  : unknown;

/** The parameters of a pattern: for `"/user/:id:int/?:tab"`, `{ id: string; tab?: string }`. */
export type PathParams<Pattern extends string> = string extends Pattern ? Params
  : Named<Pattern, Wild<Pattern>> extends infer Found ? { [Name in keyof Found]: Found[Name] }
  : never;

// Reading `.name` is most of what a render does, so it has a path of its own.
import { select } from "./_members.ts";

/** What the language's own classes offer besides methods, and `select` must judge. */
const NOT_DATA = new Set(["constructor", "length", "size"]);

export interface Field {
  readonly name: string;
  /** Whether it could ever be read directly. */
  readonly isData: boolean;
  /** The last render in which the name was seen to be safe to read directly. */
  clearedFor: number;
}

/** With an empty name, it stands for no field. */
export function newField(name: string): Field {
  // As a key the name is interned, which spares each read a look-up of its text.
  const [key] = Object.keys({ [name]: true });
  return { name: key, isData: name !== "" && !NOT_DATA.has(name), clearedFor: -1 };
}

/** `render` is a number that is different for each render. */
export function readField(field: Field, receiver: unknown, render: number): unknown {
  return isObject(receiver) && isDirect(field, render)
    ? checked(receiver[field.name], receiver, field.name)
    : select(receiver, field.name);
}

/** What `.name` gives, given what a direct read found: a method is called, a `Map` is asked. */
export function checked(value: unknown, receiver: object, name: string): unknown {
  if (value !== undefined) return typeof value === "function" ? select(receiver, name) : value;
  // Asking for a key that isn't there, as in `{{if .Error}}`, is common, and `select` is slow.
  const isPlainData = Object.getPrototypeOf(receiver) === Object.prototype && !("then" in receiver);
  return isPlainData || name in receiver ? undefined : select(receiver, name);
}

/**
 * A name that `Object.prototype` lacks can't be inherited from it. Asking that once a render, and
 * not whose the property is at each row, halves the cost of a read.
 */
export function isDirect(field: Field, render: number): boolean {
  if (field.clearedFor === render) return true;
  if (!field.isData || field.name in Object.prototype) return false;
  field.clearedFor = render;
  return true;
}

export function isObject(value: unknown): value is Record<string, unknown> {
  return typeof value === "object" && value !== null;
}

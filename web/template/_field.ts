// Reading `.name` is most of what a render does, so it has a path of its own.
import { select } from "./_members.ts";
import { locate, type Place } from "./_source.ts";

/** What the language's own classes offer besides methods, and `select` must judge. */
const NOT_DATA = new Set(["constructor", "length", "size"]);

export class Field {
  readonly #name: string;
  readonly #place: Place;
  /** The last render in which the name was seen to be safe to read directly. */
  #clearedFor = -1;

  constructor(name: string, place: Place) {
    // As a key the name is interned, which spares each read a look-up of its text.
    this.#name = Object.keys({ [name]: true })[0];
    this.#place = place;
  }

  /** `render` is a number that is different for each render. */
  read(receiver: unknown, render: number): unknown {
    try {
      if (isObject(receiver) && (this.#clearedFor === render || this.#clear(render))) {
        const value = receiver[this.#name];
        if (value === undefined ? this.#name in receiver : typeof value !== "function") {
          return value;
        }
      }
      return select(receiver, this.#name);
    } catch (thrown) {
      throw locate(thrown, this.#place);
    }
  }

  /**
   * A name that `Object.prototype` lacks can't be inherited from it. Asking that once a render, and
   * not whose the property is at each row, halves the cost of a read.
   */
  #clear(render: number): boolean {
    if (this.#name in Object.prototype || NOT_DATA.has(this.#name)) return false;
    this.#clearedFor = render;
    return true;
  }
}

function isObject(value: unknown): value is Record<string, unknown> {
  return typeof value === "object" && value !== null;
}

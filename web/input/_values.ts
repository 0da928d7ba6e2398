// What a submitted value means, for form classes, `ctx.readFields` and schemas alike. Each reader
// gives `undefined` for a value that doesn't fit.

const DECIMAL = /^[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?$/i;
const INTEGER = /^[+-]?\d{1,1000}$/;

export function textOf(value: unknown): string {
  return typeof value === "object" ? "" : String(value).trim();
}

export function readFloat(value: unknown): number | undefined {
  const text = textOf(value);
  const number = DECIMAL.test(text) ? Number(text) : NaN;
  return Number.isFinite(number) ? number : undefined;
}

/** As `readFloat`, but refuses a long ID, which would silently become its neighbour. */
export function readNumber(value: unknown): number | undefined {
  const text = textOf(value);
  const number = readFloat(text);
  const losesDigits = !Number.isSafeInteger(number) && INTEGER.test(text) &&
    String(number) !== text;
  return losesDigits ? undefined : number;
}

export function readInt(value: unknown): number | undefined {
  const text = textOf(value);
  // Adding zero turns -0 into 0.
  return INTEGER.test(text) && Number.isSafeInteger(Number(text)) ? Number(text) + 0 : undefined;
}

export function readBigint(value: unknown): bigint | undefined {
  if (typeof value === "number" && !Number.isSafeInteger(value)) return undefined;
  const text = textOf(value);
  return INTEGER.test(text) ? BigInt(text) : undefined;
}

export function readBoolean(value: unknown): boolean | undefined {
  const text = textOf(value);
  if (/^(?:on|y|yes|t|true|1)$/i.test(text)) return true;
  return /^(?:off|n|no|f|false|0)$/i.test(text) ? false : undefined;
}

/**
 * The value that counts of those sent for one checkbox. A form sends a hidden field that says "off"
 * before or after the box, and the box adds its own value only when it is ticked.
 */
export function checkboxValue<Value>(values: readonly Value[]): Value {
  return values.find((value) => value !== "" && readBoolean(value) !== false) ?? values[0];
}

/** Whether this is what a browser sends for a file input that was left empty. */
export function isNoFile(value: string | File): boolean {
  return typeof value !== "string" && value.size === 0 && !value.name;
}

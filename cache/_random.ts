/** A random integer from `min` up to, but not including, `max`. */
export function randomInt(min: number, max: number): number {
  const [bits] = crypto.getRandomValues(new BigUint64Array(1));
  return min + Number(bits % BigInt(max - min));
}

/** Adds a request header's name to `Vary`, unless it is covered already. */
export function addVary(headers: Headers, name: string): void {
  const listed = headers.get("vary")?.toLowerCase().split(",").map((item) => item.trim());
  if (!listed?.includes("*") && !listed?.includes(name.toLowerCase())) headers.append("vary", name);
}

// Names in the document, which generators turn into identifiers.

/** `wanted`, or that with a number after it if `taken` has it. The result is added to `taken`. */
export function uniqueName(wanted: string, taken: Set<string>): string {
  let name = wanted;
  for (let number = 2; taken.has(name); number++) name = `${wanted}${number}`;
  taken.add(name);
  return name;
}

/** `/blog-posts/{id}` gives `BlogPostsById`. */
export function pascalCase(text: string): string {
  const words = text.replace(/%[\dA-F]{2}/g, " ").replaceAll("{", " by ").match(/[A-Za-z\d]+/g);
  return words?.map((word) => word[0].toUpperCase() + word.slice(1)).join("") ?? "";
}

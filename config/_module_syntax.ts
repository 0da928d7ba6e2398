// Makes a format of a `{ parse, stringify }` module.
import { messageOf } from "../_internal/error.ts";
import { oneLine, quote } from "../_internal/logger.ts";
import { firstLoss } from "./_changes.ts";
import { maskInside } from "./_mask.ts";
import { fromPlain } from "./_plain.ts";
import { type Input, requireTable, type Syntax, Unwritable } from "./_syntax.ts";
import {
  childOf,
  childrenOf,
  descend,
  list,
  type Node,
  originOf,
  OWN_VALUE,
  ownLeaf,
  type Table,
  table,
  where,
  withValue,
} from "./_tree.ts";
import { ConfigError } from "./error.ts";
import type { ConfigFormat } from "./types.ts";

const XML_ROOT = "config";

/** How a module's objects differ from a config's tree. */
interface Shape {
  read(document: Node): Node;
  /** Where the module's document keeps the value at `path`. */
  pathIn(document: Table, path: readonly string[]): readonly string[];
  write(root: Table): Table;
}

const PLAIN: Shape = {
  read: (document) => document,
  pathIn: (_, path) => path,
  write: (root) => root,
};

/** The shape of `@libs/xml`: a root element, `@name` for attributes, and `#text`. */
const XML: Shape = {
  read(document) {
    const root = childOf(document, XML_ROOT) ?? document;
    return root.kind === "leaf" ? table([], originOf(root)) : readElement(root);
  },
  pathIn(document, path) {
    const rooted = document.children.has(XML_ROOT) || document.children.size === 0;
    const full = rooted ? [XML_ROOT, ...path] : path;
    const { node, rest } = descend(document, full);
    if (rest.length === 0 && node.kind === "table") return [...full, OWN_VALUE];
    return rest.length === 1 && childOf(node, `@${rest[0]}`) ? full.with(-1, `@${rest[0]}`) : full;
  },
  write: (root) => table([[XML_ROOT, root]], originOf(root)),
};

function readElement(node: Node): Node {
  if (node.kind === "leaf") return node;
  if (node.kind === "list") return list(node.items.map(readElement), originOf(node));
  const element = table([], originOf(node));
  for (const [name, child] of node.children) {
    if (name !== OWN_VALUE && /^(?:[#~]|@xmlns(?::|$))/.test(name)) continue;
    const bare = name.startsWith("@") && !node.children.has(name.slice(1)) ? name.slice(1) : name;
    element.children.set(bare, { ...readElement(child), repeatable: child.kind !== "list" });
  }
  return (element.children.size === 1 && ownLeaf(element)) || element;
}

function toModuleValue(node: Node): unknown {
  if (node.kind === "leaf") return node.date ?? node.value;
  return node.kind === "list" ? node.items.map(toModuleValue) : toModuleObject(node);
}

function toModuleObject(node: Node): object {
  return Object.fromEntries(
    Array.from(childrenOf(node), ([name, child]) => [name, toModuleValue(child)]),
  );
}

export function moduleSyntax(name: string, format: ConfigFormat): Syntax {
  const shape = name === "xml" ? XML : PLAIN;

  function parseDocument({ text, source }: Input): Table {
    let value: unknown;
    try {
      value = text.trim() === "" ? {} : format.parse(text);
    } catch (cause) {
      // Parsers quote the file after their first line or in quotation marks, secrets and all.
      const [reason] = messageOf(cause).split(/[\n"]/, 1);
      const message = `${where({ source })}: not valid ${name}: ${oneLine(maskInside(reason))}`;
      throw new ConfigError("syntax", message, { cause, source });
    }
    return requireTable(fromPlain(value ?? {}, { source }), { source });
  }

  function write(document: Node): string {
    try {
      return format.stringify(toModuleObject(document));
    } catch (cause) {
      throw new Unwritable(`the registered ${name} format can't write it`, { cause });
    }
  }

  return {
    parse: (input) => requireTable(shape.read(parseDocument(input)), input),
    edit(input, _, path, value) {
      const document = parseDocument(input);
      const edited = withValue(document, shape.pathIn(document, path), value);
      const text = write(edited);
      // The whole file is written anew, so any of its values could suffer.
      const lost = firstLoss(shape.read(parseDocument({ ...input, text })), shape.read(edited));
      if (lost !== undefined) {
        throw new Unwritable(`the registered ${name} format would change ${quote(lost)}`);
      }
      return [{ start: 0, end: input.text.length, text }];
    },
    stringify: (root) => write(shape.write(root)),
  };
}

// Saves a config to its own files, to a copy, or to a file of another format.
import { quote } from "../_internal/logger.ts";
import { builtin } from "../_internal/runtime.ts";
import { firstLoss } from "./_changes.ts";
import { parseWritten } from "./_document.ts";
import { UTF8 } from "./_encoding.ts";
import { FileLayer } from "./_file_layer.ts";
import { type FileName, realPath, writeAtomically } from "./_files.ts";
import { formatOfFile, loadSyntax, unknownFormat } from "./_formats.ts";
import { type Layer, writableLayer } from "./_layer.ts";
import { mergeAll } from "./_merge.ts";
import { type Syntax, Unwritable } from "./_syntax.ts";
import { leavesOf, type Node, type Table, table } from "./_tree.ts";
import { ConfigError } from "./error.ts";

export function saveInPlace(layers: readonly Layer[]): void {
  const last = writableLayer(layers);
  if (!(last instanceof FileLayer)) return;
  if (!last.file) {
    throw new ConfigError("invalid_argument", "This config came from no file: give `save` a path");
  }
  last.save(last.file);
}

export async function saveAs(layers: readonly Layer[], target: FileName): Promise<void> {
  const files = layers.filter((layer) => layer instanceof FileLayer);
  const own = files.find(({ file }) => file && realPath(file.path) === realPath(target.path));
  if (own?.file && own === writableLayer(layers)) return own.save(own.file);

  const trees = layers.flatMap((layer) => layer.written ?? []);
  const last = files.at(-1);
  const syntax = await syntaxFor(target, last);
  if (trees.length === 1 && last?.syntax === syntax) return last.copyTo(target);
  const merged = mergeAll(trees);
  const text = convert(merged?.kind === "table" ? merged : table([], target), syntax, target);
  writeAtomically(target, new TextEncoder().encode(text), last?.file?.path);
}

/** A name that says nothing new, such as `app.bak`, keeps the format that the config has. */
async function syntaxFor(target: FileName, from: FileLayer | undefined): Promise<Syntax> {
  const format = formatOfFile(target.path);
  const { extname } = builtin("node:path");
  const sameName = from?.file && extname(from.file.path) === extname(target.path) &&
    formatOfFile(from.file.path) === format;
  if (from && (format === undefined || sameName)) return from.syntax;
  if (format !== undefined) return await loadSyntax(format);
  throw unknownFormat(`Can't tell the format of ${quote(target.source)} from its extension`);
}

function write(root: Table, syntax: Syntax, file: FileName): string {
  const text = syntax.stringify(root);
  const document = parseWritten({ file, syntax, text, encoding: UTF8 }, () => "");
  const lost = firstLoss(document.root, root);
  if (lost !== undefined) throw new Unwritable(`${quote(lost)} would not read back the same`);
  return text;
}

/** The first key that the format refuses even by itself, since a writer's refusal names none. */
function culprit(root: Table, syntax: Syntax): string | undefined {
  const refuses = ([key, value]: [string, Node]): boolean => {
    try {
      syntax.stringify(table([[key, value]], { source: root.source }));
      return false;
    } catch {
      return true;
    }
  };
  return leavesOf(root).find(refuses)?.[0];
}

function convert(root: Table, syntax: Syntax, target: FileName): string {
  try {
    return write(root, syntax, target);
  } catch (error) {
    if (!(error instanceof Unwritable)) throw error;
    const key = culprit(root, syntax);
    const what = key === undefined ? "" : `${quote(key)} `;
    const message = `Can't save ${what}as ${quote(target.source)}: ${error.message}`;
    throw new ConfigError("cannot_convert", message, { key, source: target.source });
  }
}

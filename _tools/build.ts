// Compiles the package into dist/, and packs that as an npm tarball in the project's root.
// `npm install git+…` runs this too, so both routes install the same files and manifest.
// `deno task build FOLDER` puts both in that folder instead.
//
// The code is bundled into chunks, because Node and Bun pay for each file that they load. Every
// module is in exactly one chunk, so a class is the same through whichever entry point it comes.
import { cpSync, readdirSync, readFileSync, realpathSync, rmSync, writeFileSync } from "node:fs";
import { dirname, isAbsolute, join, resolve, sep } from "node:path";
import { fileURLToPath } from "node:url";
import { build, type ChunkingContext, type CodeSplittingGroup } from "rolldown";
import { run } from "./programs.ts";
import { tempDir } from "./testing.ts";

const root = fileURLToPath(new URL("..", import.meta.url));
const output = resolve(Deno.args[0] ?? root);
const dist = join(output, "dist");
const { scripts: _scripts, ...manifest } = JSON.parse(
  readFileSync(join(root, "package.json"), "utf8"),
);

/** The entry points, as `mod`, `cache/mod` and so on. */
const entries = Object.values<{ default: string }>(manifest.exports)
  .map((entry) => entry.default.replace(/^\.\/dist\/|\.js$/g, ""));

/** `start` and every module that loads with it, so none that waits for an `import()`. */
function loadedWith(start: string, graph: ChunkingContext): Set<string> {
  const reached = new Set([start]);
  for (const id of reached) graph.getModuleInfo(id)?.importedIds.forEach((to) => reached.add(to));
  return reached;
}

/**
 * Bundles the JavaScript in `source` into dist/. What an area always loads makes one chunk, and
 * `_internal` another. Left to itself, the bundler would cut an area into a piece for each
 * combination of lazy parts that use it. It places only the rest, which loads on use.
 */
async function bundle(source: string): Promise<void> {
  const isIn = (folder: string, id: string): boolean => id.startsWith(join(source, folder, sep));
  // A module goes to the first group that wants it or imports it, so `web` comes after the others.
  const areas = entries.map((entry) => dirname(entry)).filter((area) => area !== ".")
    .sort((a, b) => Number(a === "web") - Number(b === "web"));
  const groups: CodeSplittingGroup[] = [
    {
      debugName: "internal",
      // Every program loads this chunk, so it takes no helper that imports a package.
      name: (id, graph) =>
        [...loadedWith(id, graph)].every((id) => isIn("_internal", id)) ? "internal" : null,
    },
    ...areas.map((area): CodeSplittingGroup => ({
      debugName: area,
      name: (id, graph) =>
        isIn(area, id) && loadedWith(join(source, area, "mod.js"), graph).has(id)
          ? area.replaceAll("/", "_")
          : null,
    })),
  ];

  await build({
    cwd: source,
    input: Object.fromEntries(entries.map((entry) => [entry, join(source, `${entry}.js`)])),
    external: (id, _importer, isResolved) => !isResolved && /^[^.]/.test(id) && !isAbsolute(id),
    platform: "neutral",
    preserveEntrySignatures: "strict",
    checks: { pluginTimings: false },
    onLog: (level, log, handle) => handle(level === "warn" ? "error" : level, log),
    output: {
      dir: dist,
      chunkFileNames: "_chunks/[name].js",
      // Error messages, `display` and the default name of a view show the names of classes.
      keepNames: true,
      minifyInternalExports: false,
      // Editors read the documentation from the .d.ts files.
      comments: { jsdoc: false },
      codeSplitting: { groups },
    },
  });
}

/**
 * Tells Bun that a file needs no transpiling, which was a third of a small app's cold start. Bun
 * reads such a file as Latin-1, so every other character becomes an escape.
 */
function markForBun(path: string): void {
  const code = readFileSync(path, "utf8");
  if (/(?:\\|\.raw`[^`]*)[^\0-~]/.test(code)) {
    throw new Error(`An escape would change the meaning of a character in ${path}`);
  }
  const escape = (char: string): string => `\\u${char.charCodeAt(0).toString(16).padStart(4, "0")}`;
  writeFileSync(path, `// @bun\n${code.replace(/[^\0-~]/g, escape)}`);
}

using compiled = tempDir();
const packed = compiled.join("packed.tgz");
// Source maps would hold the absolute paths of the machine that built them.
await run(Deno.execPath(), ["pack", "--allow-dirty", "--no-source-maps", "--output", packed], {
  cwd: root,
});
await run("tar", ["-xzf", packed], { cwd: compiled.path });
const modules = realpathSync(compiled.join("package"));
rmSync(dist, { recursive: true, force: true });
for (const name of readdirSync(modules, { recursive: true, encoding: "utf8" })) {
  if (name.endsWith(".d.ts")) cpSync(join(modules, name), join(dist, name));
}
await bundle(modules);
for (const name of readdirSync(dist, { recursive: true, encoding: "utf8" })) {
  if (name.endsWith(".js")) markForBun(join(dist, name));
}

using staged = tempDir();
cpSync(dist, staged.join("package", "dist"), { recursive: true });
for (const name of ["README.md", "LICENSE"]) {
  cpSync(join(root, name), staged.join("package", name));
}
writeFileSync(staged.join("package", "package.json"), `${JSON.stringify(manifest, null, 2)}\n`);
const tarball = join(output, `waggle-kit-${manifest.version}.tgz`);
await run("tar", ["-czf", tarball, "package"], { cwd: staged.path });
console.log(tarball);

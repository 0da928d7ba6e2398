// Compiles the package into dist/, and packs that as an npm tarball in the project's root.
// `npm install git+…` runs this too, so both routes install the same files and manifest.
import { cpSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { run } from "./programs.ts";
import { tempDir } from "./testing.ts";

const root = fileURLToPath(new URL("..", import.meta.url));
const dist = join(root, "dist");
const { scripts: _scripts, ...manifest } = JSON.parse(
  readFileSync(join(root, "package.json"), "utf8"),
);

using compiled = tempDir();
const packed = compiled.join("packed.tgz");
// Source maps would hold the absolute paths of the machine that built them.
await run(Deno.execPath(), ["pack", "--allow-dirty", "--no-source-maps", "--output", packed], {
  cwd: root,
});
await run("tar", ["-xzf", packed], { cwd: compiled.path });
rmSync(dist, { recursive: true, force: true });
cpSync(compiled.join("package"), dist, {
  recursive: true,
  filter: (path) => !/(package\.json|README\.md|LICENSE)$/.test(path),
});

using staged = tempDir();
for (const name of ["dist", "README.md", "LICENSE"]) {
  cpSync(join(root, name), staged.join("package", name), { recursive: true });
}
writeFileSync(staged.join("package", "package.json"), `${JSON.stringify(manifest, null, 2)}\n`);
const tarball = join(root, `waggle-kit-${manifest.version}.tgz`);
await run("tar", ["-czf", tarball, "package"], { cwd: staged.path });
console.log(tarball);

// Copies of the checkout, and users' projects that install them, in temporary folders.
import { cpSync, existsSync } from "node:fs";
import { join } from "node:path";
import { run } from "../programs.ts";
import { tempDir } from "../testing.ts";

const root = join(import.meta.dirname, "../..");
/** What `conformance/service.ts` prints. */
export const SERVICE_OUTPUT = /page = "<p>Hello, &lt;Ada&gt;"\nloads = 1\n/;
export const NPM_INSTALL = ["install", "--no-audit", "--no-fund", "--prefer-offline"];

/** A fresh repository that holds the checkout as it is now, committed or not. */
export async function clone() {
  const dir = tempDir();
  const listed = await run("git", ["ls-files", "-z", "-co", "--exclude-standard"], { cwd: root });
  for (const name of listed.split("\0").filter((name) => name && existsSync(join(root, name)))) {
    cpSync(join(root, name), dir.join(name));
  }
  const identity = ["-c", "user.name=test", "-c", "user.email=test@example.com"];
  for (const args of [["init"], ["add", "."], [...identity, "commit", "-m", "Snapshot"]]) {
    await run("git", args, { cwd: dir.path });
  }
  return dir;
}

/** A user's project, which holds the conformance suite and the small service. */
export function project(files) {
  const dir = tempDir(files);
  cpSync(join(root, "_tools/conformance"), dir.path, { recursive: true });
  cpSync(join(root, "_tools/vectors"), dir.join("vectors"), { recursive: true });
  return { ...dir, run: (command, ...args) => run(command, args, { cwd: dir.path }) };
}

export const npmProject = () => project({ "package.json": '{ "type": "module" }' });

/** Checks types, the package's own too, and compiles the TypeScript files to JavaScript. */
export function tsc(user, ...args) {
  const flags = ["--strict", "--module", "nodenext", "--target", "es2022"];
  // This spares only TypeScript's own lib.*.d.ts, unlike --skipLibCheck.
  flags.push("--skipDefaultLibCheck");
  return user.run("node", "node_modules/typescript/bin/tsc", ...flags, ...args);
}

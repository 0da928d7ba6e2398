// Makes a user's project that has the package installed, for the bundling test and the benchmarks.
import { fileURLToPath } from "node:url";
import { run } from "./programs.ts";
import { tempDir } from "./testing.ts";

const root = fileURLToPath(new URL("..", import.meta.url));

/**
 * A temporary npm project that holds `files`, with `packages` and the checkout's tarball installed.
 * The tarball is built in a folder of its own, so that two builds at once don't share dist/.
 */
export async function installedProject(
  files: Record<string, string>,
  packages: string[] = [],
): Promise<ReturnType<typeof tempDir>> {
  using output = tempDir();
  const built = await run(Deno.execPath(), ["task", "build", output.path], { cwd: root });
  const tarball = built.match(/^.*\.tgz$/m)?.[0];
  if (!tarball) throw new Error(`The build printed no tarball:\n${built}`);

  const project = tempDir({ "package.json": '{ "type": "module" }', ...files });
  try {
    const install = ["install", "--no-audit", "--no-fund", "--prefer-offline", "--ignore-scripts"];
    await run("npm", [...install, tarball, ...packages], { cwd: project.path });
    return project;
  } catch (error) {
    project[Symbol.dispose]();
    throw error;
  }
}

// Type-checks every `ts` block of the README, the docs and the JSDoc, and runs each in an empty
// folder. A block marked `no-run` is only checked, and one marked `ignore` is left out.
import assert from "node:assert/strict";
import { existsSync, readdirSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { run } from "./programs.ts";
import { tempDir } from "./testing.ts";

const root = join(import.meta.dirname, "..");
const FOLDERS = ["docs", "examples", "cache", "config", "debug", "task", "web"];
const files = FOLDERS
  .flatMap((dir) => readdirSync(join(root, dir), { recursive: true }).map((n) => join(dir, n)))
  .filter((name) => /\.(md|ts)$/.test(name) && !/_test\.ts$|testdata/.test(name))
  .concat("README.md", "mod.ts")
  .map((name) => ({ name, text: readFileSync(join(root, name), "utf8") }));

function examplesOf({ name, text }) {
  const prose = name.endsWith(".ts") ? text.replace(/^ *\* ?/gm, "") : text;
  return [...prose.matchAll(/^ *```ts\b(.*)\n([^]*?)^ *```$/gm)].map((match) => {
    const line = prose.slice(0, match.index).split("\n").length;
    return {
      file: `${name.replace(/\W/g, "_")}_${line}.ts`,
      mark: match[1].trim(),
      code: match[2],
    };
  });
}

Deno.test("the examples in the docs", async (t) => {
  const examples = files.flatMap(examplesOf).filter(({ mark }) => mark !== "ignore");
  assert.ok(examples.length > 50);
  using dir = tempDir(Object.fromEntries(examples.map(({ file, code }) => [file, code])));
  const options = ["--quiet", "--config", join(root, "deno.json")];

  // The tests of what types must infer ride along, as each run of the checker reads all the source.
  await t.step("type-check, with the tests of types", async () => {
    const tests = ["cache", "web"].map((area) => join(root, area, "testdata/types.ts"));
    const paths = [...tests, ...examples.map((e) => dir.join(e.file))];
    await run(Deno.execPath(), ["check", ...options, ...paths]);
  });

  for (const { file } of examples.filter(({ mark }) => mark !== "no-run")) {
    await t.step(`${file} runs`, async () => {
      using empty = tempDir();
      await run(Deno.execPath(), ["run", "-A", ...options, dir.join(file)], { cwd: empty.path });
    });
  }
});

Deno.test("links between the docs lead to a file and a heading", () => {
  const slug = (heading) => heading.toLowerCase().replace(/[^\w -]/g, "").trim().replace(/ /g, "-");
  const broken = [];
  for (const { name, text } of files.filter(({ name }) => name.endsWith(".md"))) {
    const prose = text.replace(/```[^]*?```|`[^`]*`/g, "");
    for (const [link, path, anchor] of prose.matchAll(/\]\((?!https?:)([^)#]*)#?([^)]*)\)/g)) {
      const target = join(root, path ? join(dirname(name), path) : name);
      const headings = () => readFileSync(target, "utf8").match(/^#+ .*/gm).map(slug);
      if (!existsSync(target) || (anchor && !headings().includes(anchor))) broken.push(name + link);
    }
  }
  assert.deepEqual(broken, []);
});

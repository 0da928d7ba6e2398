// What importing each entry point adds to the time of a whole `deno run`, with no permission.
import { formatTime, measure, row } from "./_measure.ts";

const ENTRIES = ["", "/cache", "/config", "/debug", "/task", "/web", "/web/template"];
const EMPTY = "an empty program";

const dir = Deno.makeTempDirSync();

function running(source: string): (count: number) => void {
  const path = Deno.makeTempFileSync({ dir, suffix: ".ts" });
  Deno.writeTextFileSync(path, source);
  const args = ["run", "--no-prompt", "--config", `${import.meta.dirname}/deno.json`, path];
  return (count) => {
    for (let n = 0; n < count; n++) {
      const { success } = new Deno.Command(Deno.execPath(), { args }).outputSync();
      if (!success) throw new Error(`This program failed: ${source}`);
    }
  };
}

const names = ENTRIES.map((entry) => `@waggle/kit${entry}`);
const times = await measure("A whole run, with Deno's cache warm", {
  [EMPTY]: running(""),
  ...Object.fromEntries(names.map((name) => [name, running(`import "${name}";`)])),
} as Record<string, (count: number) => void>, { roundMs: 1 });
Deno.removeSync(dir, { recursive: true });

console.log("\nAdded by the import");
for (const name of names) row(name, formatTime(times[name] - times[EMPTY]));

// Uses the global config in the way that the first argument names.
import { config, findGlobalConfig, initGlobalConfig } from "../mod.ts";

const [mode, path] = Deno.args;
if (mode === "find") {
  console.log(findGlobalConfig()?.string("name"));
} else if (mode === "init") {
  const db = config.sub("db");
  await initGlobalConfig(path);
  config.onChange("name", (name) => console.log("changed to", name));
  await initGlobalConfig(path, { profile: "prod" });
  console.log(db.string("host"), findGlobalConfig() === config);
} else {
  console.log(config.string("name", "nameless"), config.int("port", 1));
}

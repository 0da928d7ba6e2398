// Reads 50,000 keys, whose syntax tree in one piece takes about 100 MB.
import { parseConfig } from "../mod.ts";

const text = Array.from({ length: 50_000 }, (_, n) => `key${n} = ${n}`).join("\n");
console.log((await parseConfig(text, "toml")).int("key49999"));

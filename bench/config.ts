// Config reads beside convict's, how loading grows with the keys, and what a large `set` costs.
import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { parseConfig } from "@waggle/kit/config";
import convict from "convict";
import { tempDir } from "../_tools/testing.ts";
import { measure, ratio } from "./_measure.ts";

const FORMATS = ["ini", "json", "yaml", "toml", "xml", "env"];
const KEYS_PER_SECTION = 10;

async function benchReads(): Promise<void> {
  const peer = convict({
    db: {
      pool: {
        min: { format: "int", default: 0 },
        max: { format: "int", default: 0 },
      },
    },
  }).load({ db: { pool: { min: 2, max: 20 } } }).validate();
  const json = await parseConfig('{ "db": { "pool": { "min": 2, "max": 20 } } }', "json");
  const ini = await parseConfig("[db.pool]\nmin = 2\nmax = 20", "ini");
  const keys = ["db.pool.min", "db.pool.max"];
  for (const key of keys) {
    assert.equal(json.int(key), peer.get(key));
    assert.equal(ini.int(key), peer.get(key));
  }

  let sum = 0;
  const ns = await measure("config: a three-level typed read", {
    "Waggle, JSON": (count) => {
      for (let i = 0; i < count; i++) sum += json.int(keys[i & 1]);
    },
    "Waggle, INI (converts text)": (count) => {
      for (let i = 0; i < count; i++) sum += ini.int(keys[i & 1]);
    },
    convict: (count) => {
      for (let i = 0; i < count; i++) sum += peer.get(keys[i & 1]);
    },
  });
  assert.ok(sum > 0);
  ratio("speed against convict, JSON", ns.convict / ns["Waggle, JSON"], { atLeast: 3 });
  ratio("speed against convict, INI", ns.convict / ns["Waggle, INI (converts text)"], {
    atLeast: 3,
  });
}

/** The text of a config with `count` keys, checked to hold them all. */
async function textWith(count: number, format: string): Promise<string> {
  const lines = Array.from({ length: count }, (_, n) => {
    const header = n % KEYS_PER_SECTION === 0 ? `[section${n}]\n` : "";
    return `${header}key${n} = value ${n}`;
  });
  using dir = tempDir();
  const path = dir.join(`app.${format}`);
  await (await parseConfig(lines.join("\n"), "ini")).save(path);
  const text = readFileSync(path, "utf8");
  assert.equal((await parseConfig(text, format)).entries().length, count);
  return text;
}

async function benchLoading(format: string): Promise<void> {
  const load = (text: string) => async (count: number): Promise<void> => {
    for (let i = 0; i < count; i++) (await parseConfig(text, format)).string("section0.key0");
  };
  const ns = await measure(`config: loading ${format}`, {
    "10,000 keys": load(await textWith(10_000, format)),
    "100,000 keys": load(await textWith(100_000, format)),
  }, { rounds: 5, roundMs: 150 });
  ratio(
    "time per key, 100,000 against 10,000 (linear is 1)",
    ns["100,000 keys"] / ns["10,000 keys"] / 10,
  );
}

/** Half of the keys that are set are new, and they are spread over 100 sections. */
async function benchSetting(format: string): Promise<void> {
  const text = await textWith(2000, format);
  const values: Record<string, Record<string, string>> = {};
  for (let n = 0; n < 1000; n++) {
    const section = values[`section${n - n % KEYS_PER_SECTION}`] ??= {};
    section[`${n % 2 ? "key" : "new"}${n}`] = "changed";
  }
  const run = (values: Record<string, Record<string, string>>) => async (count: number) => {
    for (let i = 0; i < count; i++) {
      const cfg = await parseConfig(text, format);
      await cfg.set("", values);
      assert.equal(cfg.string("section0.key1"), "changed");
    }
  };
  const ns = await measure(`config: loading 2,000 keys of ${format}, then one set`, {
    "of 1 key": run({ section0: { key1: "changed" } }),
    "of 1,000 keys": run(values),
  }, { rounds: 5, roundMs: 150 });
  ratio("time, 1,000 keys against 1", ns["of 1,000 keys"] / ns["of 1 key"]);
}

await benchReads();
for (const format of FORMATS) await benchLoading(format);
for (const format of FORMATS) await benchSetting(format);

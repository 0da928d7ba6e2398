import assert from "node:assert/strict";
import { parseConfig } from "./mod.ts";

async function check(getter, accepted, refused) {
  const read = async (text) => (await parseConfig(`a = ${text}`, "ini"))[getter]("a");
  for (const [text, value] of Object.entries(accepted)) assert.equal(await read(text), value, text);
  for (const text of refused) await assert.rejects(read(text), { code: "invalid_value" }, text);
}

Deno.test("int and bigint take only whole numbers", async () => {
  const refused = ["1.5", "80a", "1e3", "0x10", "1 2", "", "-"];
  const accepted = { "+5": 5, "-0": 0, "010": 10, "9007199254740991": 2 ** 53 - 1 };
  await check("int", accepted, [...refused, "9007199254740992"]);
  await check("bigint", { "+5": 5n, "-9007199254740993": -9007199254740993n }, refused);
});

Deno.test("float takes decimal numbers", async () => {
  const accepted = { ".5": 0.5, "1e3": 1000, "-2.": -2, "-Inf": -Infinity };
  await check("float", accepted, ["1,5", "0x10", "", "1e999", "NaN"]);
});

Deno.test("bool takes Beego's words in any case", async () => {
  const words = (list, value) => list.split(" ").map((word) => [word, value]);
  const accepted = [...words("1 T tRue y YES On", true), ...words("0 f FALSE N no oFF", false)];
  await check("bool", Object.fromEntries(accepted), ["2", "enabled", ""]);
});

Deno.test("duration takes milliseconds or units", async () => {
  await check("duration", { "250": 250, "7d": 604_800_000 }, ["soon", "1m30", ""]);
  const cfg = await parseConfig("", "ini");
  assert.throws(() => cfg.duration("a", "soon"), { code: "invalid_argument" });
});

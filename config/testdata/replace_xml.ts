// Replaces XML with a module whose objects have the shape of @libs/xml's, and whose text is JSON.
import { parseConfig, registerFormat } from "../mod.ts";

let written = "";
registerFormat("xml", { parse: JSON.parse, stringify: (value) => written = JSON.stringify(value) });
const document = {
  "@version": "1.0",
  config: { db: { "@host": "a", port: "1" }, size: { "@unit": "MB", "#text": "5" }, e: null },
};
const cfg = await parseConfig(JSON.stringify(document), "xml");
await cfg.set("db.host", "b");
await cfg.set("size", String(cfg.int("size") + 1));
console.log(JSON.stringify(cfg.toObject()));
console.log(written);

// A server that names its runtime, and needs npm packages that the source loads only on use.
import { parseConfig } from "@waggle/kit/config";
import { createApp } from "@waggle/kit/web";
import process from "node:process";

const runtime = ["deno", "bun", "node"].find((name) => name in process.versions);
const config = await parseConfig(JSON.stringify({ greeting: process.argv[2] }), "json");

const app = await createApp();
app.get("/", (ctx) => ctx.text(`${config.string("greeting")} from ${runtime}`));
console.log((await app.listen({ hostname: "127.0.0.1", port: 0 })).url);

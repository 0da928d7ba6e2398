import process from "node:process";
import { createNotesApi } from "./app.ts";

const token = process.env.API_TOKEN || crypto.randomUUID();
const app = await createNotesApi(new Map([[token, "Ada"]]));

const server = await app.listen({ hostname: "127.0.0.1", port: Number(process.env.PORT || 8080) });
console.log(`The API is described at ${server.url}/docs`);
if (!process.env.API_TOKEN) console.log(`The token for this run is ${token}`);

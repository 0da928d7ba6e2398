// A server whose one page waits for a signal, beside a timer that would keep the process alive.
import { createApp } from "../mod.ts";

const app = await createApp();
app.get("/", async (ctx) => {
  console.log("in flight");
  const isOpen = () => fetch(`${server.url}/probe`, { method: "HEAD" }).then(() => true, () => false);
  while (await isOpen()) await new Promise((resolve) => setTimeout(resolve, 20));
  console.log("draining");
  await new Promise((resolve) => setTimeout(resolve, 200));
  return ctx.text("finished");
});
const server = await app.listen({ hostname: "127.0.0.1", port: 0 });
setInterval(() => {}, 1000);
console.log(server.url);
await server.closed;
console.log("closed");

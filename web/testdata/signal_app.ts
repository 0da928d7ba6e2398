// A server whose one page waits for a signal, beside a timer that would keep the process alive.
// With the argument "clean-up", it takes its time after the server has closed.
import { createApp } from "../mod.ts";

const app = await createApp();
app.get("/", async (ctx) => {
  console.log("in flight");
  const isOpen = () =>
    fetch(`${server.url}/probe`, { method: "HEAD" }).then(() => true, () => false);
  while (await isOpen()) await new Promise((resolve) => setTimeout(resolve, 20));
  console.log("draining");
  await new Promise((resolve) => setTimeout(resolve, 200));
  return ctx.text("finished");
});
const server = await app.listen({ hostname: "127.0.0.1", port: 0 });
const timer = setInterval(() => {}, 1000);
console.log(server.url);
if (Deno.args[0] === "clean-up") {
  await server.closed;
  await new Promise((resolve) => setTimeout(resolve, 1500));
  clearInterval(timer);
  console.log("cleaned up");
}

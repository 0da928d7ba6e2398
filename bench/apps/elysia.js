import { Elysia } from "elysia";
import { ROUTES, serveNatively } from "./shared.js";

const app = new Elysia();
for (let i = 0; i < 3; i++) app.onRequest(() => {});
for (let i = 0; i < ROUTES / 2; i++) {
  app.get(`/api/resource${i}/list`, () => "list");
  app.get(`/api/resource${i}/items/:id`, ({ params }) => ({ id: params.id }));
}
if (globalThis.Deno) serveNatively(app.fetch);
else {app.listen({ hostname: "127.0.0.1", port: 0 }, ({ port }) =>
    console.log(`http://127.0.0.1:${port}`));}

import Fastify from "fastify";
import { ROUTES } from "./shared.js";

const app = Fastify();
for (let i = 0; i < 3; i++) app.addHook("onRequest", (_request, _reply, done) => done());
for (let i = 0; i < ROUTES / 2; i++) {
  app.get(`/api/resource${i}/list`, () => "list");
  app.get(`/api/resource${i}/items/:id`, (request) => ({ id: request.params.id }));
}
console.log(await app.listen({ host: "127.0.0.1", port: 0 }));

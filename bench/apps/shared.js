// What the benchmark's apps have in common.
import { z } from "zod";

export const ROUTES = 100;
export const rows = Array.from({ length: 20 }, (_, id) => ({
  id,
  name: `Item <${id}> & more`,
  price: id * 3,
}));
export const Item = z.object({ name: z.string().min(1), price: z.number() });
export const ItemId = z.object({ id: z.coerce.number() });

/** Serves a fetch handler with the runtime's own server, and prints its URL. */
export function serveNatively(fetch) {
  const options = { hostname: "127.0.0.1", port: 0 };
  const port = globalThis.Deno
    ? Deno.serve({ ...options, onListen() {} }, fetch).addr.port
    : Bun.serve({ ...options, fetch, development: false }).port;
  console.log(`http://127.0.0.1:${port}`);
}

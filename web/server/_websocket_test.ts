// The order of a WebSocket's hooks, at timings that a real socket hits only by chance.
import assert from "node:assert/strict";
import { eventually } from "../../_tools/programs.ts";
import { createApp } from "../mod.ts";
import { ACCEPT } from "./_transport.ts";

const HANDSHAKE = {
  "connection": "Upgrade",
  "upgrade": "websocket",
  "sec-websocket-version": "13",
  "sec-websocket-key": "dGhlIHNhbXBsZSBub25jZQ==",
};

/** Opens a socket, and gives the functions through which a server reports on it. */
async function openSocket(hooks) {
  const app = await createApp();
  app.get("/", (ctx) => ctx.websocket(hooks));
  let events;
  await app.fetch(new Request("http://localhost/", { headers: HANDSHAKE }), {
    [ACCEPT]: (_request, _handshake, given) => void (events = given),
  });
  events.open({ send() {}, close: (code, reason) => events.close(code, reason) });
  return events;
}

// Deno reports a socket's events from microtasks, so they can fall between any two of ours.
Deno.test("what arrives just as open ends doesn't overtake what waited for it", async () => {
  for (let microtasks = 0; microtasks < 10; microtasks++) {
    const opening = Promise.withResolvers();
    const seen = [];
    const events = await openSocket({
      open: () => opening.promise,
      message: (_socket, data) => void seen.push(data),
      close: () => void seen.push("closed"),
    });
    events.message("first");
    opening.resolve();
    for (let count = 0; count < microtasks; count++) await null;
    events.message("second");
    events.close(1000, "");
    await eventually(() => seen.length === 3);
    assert.deepEqual(seen, ["first", "second", "closed"], `after ${microtasks} microtasks`);
  }
});

Deno.test("a message that waited for open can close the socket, and the rest are dropped", async () => {
  const seen = [];
  const events = await openSocket({
    open: () => Promise.resolve(),
    message(socket, data) {
      socket.close(4000);
      seen.push(data);
    },
    close: (_socket, code) => void seen.push(code),
  });
  events.message("first");
  events.message("second");
  await eventually(() => seen.includes(4000));
  assert.deepEqual(seen, ["first", 4000]);
});

// Prints many kinds of value from many kinds of caller. Plain JavaScript, for Deno, Node and Bun.
import { Buffer } from "node:buffer";
import { display, getDisplayString } from "@waggle/kit/debug";

display("top", 1);
function declared() {
  display("declared", 1);
}
declared();
const arrow = () => {
  console.log(getDisplayString("arrow", 1));
};
arrow();
async function resumed() {
  await null;
  display(
    "resumed",
    1,
  );
}
await resumed();
class Shop {
  constructor() {
    display("constructor", 1);
  }
  method() {
    display("method", 1);
    this.#secret();
  }
  #secret() {
    display("private", 1);
  }
  static make() {
    display("static", 1);
  }
  get size() {
    display("getter", 1);
    return 1;
  }
  field = () => {
    display("field", 1);
  };
}
const shop = new Shop();
shop.method();
Shop.make();
shop.size;
shop.field();
const literal = {
  member() {
    display("member", 1);
  },
};
literal.member();
literal.alias = declared;
literal.alias();
[1].forEach(() => {
  display("callback", 1);
});
await new Promise((resolve) =>
  setTimeout(() => {
    display("timer", 1);
    resolve();
  })
);
function* generator() {
  display("generator", 1);
  yield;
}
generator().next();
function passed() {
  ["passed"].forEach(display);
}
passed();

class NotFound extends Error {
  status = 404;
}
const revoked = Proxy.revocable({}, {});
revoked.revoke();
const cycle = { list: [] };
cycle.list.push(new Map([["back", cycle.list]]));
display({
  primitives: [undefined, null, true, -0, NaN, 1e21, 2n ** 64n, Symbol("s"), "100%s\n\u001b"],
  collections: [new Map([[{ a: 1 }, new Set([1, "b"])]]), new WeakMap(), Object.create(null)],
  dates: [new Date(0), new Date(NaN), /a\/b/giu],
  errors: [
    new NotFound("gone", { cause: new TypeError("inner", { cause: 1 }) }),
    new AggregateError([new RangeError("a")], "all"),
    new DOMException("late", "TimeoutError"),
  ],
  bytes: [
    new Uint8Array([1, 2]),
    new BigInt64Array(1),
    Buffer.from("hi"),
    new ArrayBuffer(2),
    new DataView(new ArrayBuffer(3), 1),
  ],
  web: [
    new Headers([["X-B", "1"], ["Set-Cookie", "a=1"], ["Accept", "*/*"], ["Set-Cookie", "b=2"]]),
    new URL("https://example.com/a?b=1#c"),
    new URLSearchParams("b=1&a=2"),
    new Request("https://example.com/", { method: "POST", headers: { a: "1" } }),
    new Response(null, { status: 204 }),
    new Blob(["abc"], { type: "image/png" }),
    new File(["abc"], "a.png", { type: "image/png" }),
    new FormData(),
    new AbortController(),
    new ReadableStream(),
    new EventTarget(),
    new Event("ping"),
    new TextEncoder(),
    new TextDecoder(),
    Promise.resolve(1),
  ],
  functions: [declared, resumed, generator, Shop, () => {}, declared.bind(null), Math.max],
  boxes: [Object(1), Object("ab"), Object(1n), Object(false), Object(Symbol("b"))],
  proxies: [new Proxy({ a: 1 }, {}), new Proxy([1], {}), new Proxy(new Set([1]), {}), revoked.proxy],
  iterators: [generator(), new Map().keys()],
  shop,
  cycle,
});
// Each runtime words its own message.
console.log(getDisplayString("thrown", AbortSignal.abort().reason).replace(/\(".*"\)/, "(…)"));

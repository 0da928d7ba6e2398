import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import process from "node:process";
import { fileURLToPath } from "node:url";
import FakeTimers from "@sinonjs/fake-timers";
import * as fc from "fast-check";
import { run } from "../_tools/programs.ts";
import { display, getDisplayString } from "./mod.ts";

const here = (path) => fileURLToPath(new URL(path, import.meta.url));
const variables = (...args) => getDisplayString(...args).split("\n").slice(3).join("\n");
const show = (value) => variables("v", value).slice("v = ".length);

function printed(action) {
  const { log } = console;
  const calls = [];
  console.log = (...args) => calls.push(args);
  try {
    action();
  } finally {
    console.log = log;
  }
  return calls;
}

Deno.test("prints the local time, the caller, its place and each pair", function testPrint() {
  const clock = FakeTimers.install({ now: new Date(2026, 0, 31, 23, 48, 1), toFake: ["Date"] });
  try {
    const text = getDisplayString("v1", 1, "v2", 2, "v3", 3); // The call.
    const source = readFileSync(here(import.meta.url), "utf8").split("\n");
    const line = source.findIndex((line) => line.endsWith("// The call.")) + 1;
    assert.equal(
      text,
      `2026/01/31 23:48:01 [Debug] at testPrint() [${here(import.meta.url)}:${line}]\n\n` +
        "[Variables]\nv1 = 1\nv2 = 2\nv3 = 3",
    );
  } finally {
    clock.uninstall();
  }
});

Deno.test("cuts a cycle with a marker that says where it leads", () => {
  class MyType {
    next = null;
    prev = null;
  }
  const v1 = new MyType();
  const v2 = new MyType();
  v1.next = v2;
  v2.prev = v1;
  assert.equal(
    variables("v1", v1, "v2", v2),
    `v1 = MyType {
    next: MyType {
        next: null,
        prev: [Circular → v1],
    },
    prev: null,
}
v2 = MyType {
    next: null,
    prev: MyType {
        next: [Circular → v2],
        prev: null,
    },
}`,
  );
  const inner = {};
  inner.self = inner;
  assert.match(
    show({ "a b": [new Map([["k", inner]])] }),
    /\[Circular → v\["a b"\]\[0\]\.get\("k"\)\]/,
  );
});

Deno.test("prints an object twice when it is met twice", () => {
  const shared = [1];
  assert.equal(show({ a: shared, b: shared }), "{\n    a: [1],\n    b: [1],\n}");
});

Deno.test("takes one object of variables, and loses no value that has no name", () => {
  assert.equal(variables({ v1: 1, v2: "two" }), 'v1 = 1\nv2 = "two"');
  assert.equal(variables("a", 1, "left over"), 'a = 1\n#3 = "left over"');
  assert.equal(variables(5, "a", 1), "#1 = 5\na = 1");
  assert.equal(variables([1, 2]), "#1 = [1, 2]");
  assert.equal(variables({}), "#1 = {}");
  assert.equal(variables(), "");
});

Deno.test("shows holes, extra properties, symbol keys and subclasses", () => {
  class Stack extends Array {}
  class Registry extends Map {}
  const sparse = Object.assign([], { 1: "b", note: 1 });
  assert.equal(show(sparse), '[\n    [empty],\n    "b",\n    note: 1,\n]');
  assert.equal(show({ [Symbol("id")]: 1 }), "{\n    [Symbol(id)]: 1,\n}");
  assert.equal(show(Stack.of(1)), "Stack(1) [1]");
  assert.equal(show(new Registry()), "Registry(0) {}");
  assert.equal(show(Object.create(URL.prototype)), "URL {}");
});

Deno.test("runs no getter and no method of the value", () => {
  let calls = 0;
  const spy = { get: () => void calls++, enumerable: true, configurable: true };
  const keys = ["size", "length", "href", "source", "flags", "global", "message", "name", "cause"];
  const methods = ["constructor", "toString", "toJSON", "entries", "values", "getTime", "valueOf"];
  const symbols = [Symbol.toStringTag, Symbol.iterator, Symbol.toPrimitive];
  const trapped = [[Object], [Map], [Set], [Date, 0], [RegExp, "a"], [Error], [Uint8Array, 1]]
    .concat([[URL, "https://example.com"], [Headers, { a: "1" }], [Number, 1], [Array]])
    .map(([Base, ...args]) => {
      class Trapped extends Base {}
      const value = new Trapped(...args);
      for (const key of [...keys, ...methods, ...symbols]) {
        Object.defineProperty(Trapped.prototype, key, spy);
      }
      Object.defineProperty(Trapped, "name", spy);
      return Object.defineProperty(value, "own", spy);
    });
  const text = show([...trapped, new Proxy({ a: 1 }, { get: spy.get })]);
  assert.doesNotMatch(text, /Unreadable/);
  assert.match(text, /URL\("https:\/\/example.com\/"\) \{\n +own: \[Getter\]/);
  assert.equal(variables(Object.defineProperty({}, "lazy", spy)), "lazy = [Getter]");
  assert.equal(calls, 0);
});

Deno.test("caps depth and length, and says so", () => {
  let deep = {};
  for (let level = 0; level < 100_000; level++) deep = { deep };
  assert.match(show(deep), /^ {40}deep: \{… depth limit of 10 reached\},$/m);
  assert.match(show(new Array(2 ** 32 - 1)), /… 4294967195 more\n\]$/);
  assert.match(show(new Uint8Array(1e7)), /… 9999900 more\n\]$/);
  const numbers = Array.from({ length: 150 }, (_, index) => index);
  for (const value of [new Set(numbers), new Map(numbers.entries()), { ...numbers }]) {
    assert.match(show(value), /99,\n {4}… 50 more\n\}$/);
  }
  assert.match(variables({ ...numbers }), /\n99 = 99\n… = \[50 more variables\]$/);
  assert.equal(show("x".repeat(10_005)), `"${"x".repeat(10_000)}"… 5 more characters`);
});

Deno.test("caps the text of a small graph that shares its nodes", () => {
  let graph = [];
  for (let level = 0; level < 9; level++) graph = new Array(100).fill(graph);
  const text = show(graph);
  assert.ok(text.length < 500_000, `${text.length} characters`);
  assert.match(text, /more \(output limit reached\)\n\]$/);
});

Deno.test("text can't forge a line or send a terminal control", () => {
  const text = "a\n\u001b[2J\u009b\u202e";
  const Named = Object.defineProperty(class {}, "name", { value: text });
  const values = [text, Symbol(text), new Named(), Named, new Error(text), new RegExp("\u001b")];
  for (const value of values) assert.doesNotMatch(variables(text, value), /[\p{Cc}\u202e]/u);
});

Deno.test("never throws", () => {
  const refuse = () => {
    throw new Error("no");
  };
  const hostile = new Proxy({}, { ownKeys: refuse, getPrototypeOf: refuse, get: refuse });
  const endless = new Proxy({}, { getPrototypeOf: () => endless });
  assert.equal(variables(hostile), "#1 = [Unreadable]");
  assert.equal(show({ hostile, after: 1 }), "{\n    hostile: [Unreadable],\n    after: 1,\n}");
  assert.equal(show(endless), "{}");

  const all = { withBigInt: true, withBoxedValues: true, withDate: true, withMap: true };
  const more = { withSet: true, withNullPrototype: true, withTypedArray: true };
  fc.assert(
    fc.property(fc.array(fc.anything({ ...all, ...more, withSparseArray: true })), (values) => {
      assert.match(getDisplayString(...values), /\n\n\[Variables\]/);
      assert.doesNotMatch(getDisplayString(...values), /\[Unreadable\]/);
    }),
    { seed: 2 },
  );
});

Deno.test("finds the caller where stack traces are turned off, and leaves them off", function off() {
  const limit = Error.stackTraceLimit;
  Error.stackTraceLimit = 0;
  try {
    assert.match(getDisplayString(), / at off\(\) \[.*display_test\.ts:\d+\]/);
    assert.equal(Error.stackTraceLimit, 0);
  } finally {
    Error.stackTraceLimit = limit;
  }
});

Deno.test("display prints with one call, naming its own caller", function caller() {
  const calls = printed(() => {
    (function inner() {
      display("v", "%s");
    })();
  });
  assert.equal(calls.length, 1);
  assert.match(calls[0][0], / at inner\(\) .*"%s"/s);
});

Deno.test("colours only on a terminal, and not with NO_COLOR", async () => {
  const output = (isTTY, NO_COLOR) =>
    run(process.execPath, ["run", here("testdata/colour.ts"), `${isTTY}`], { env: { NO_COLOR } });
  const [terminal, declined, piped] = await Promise.all([
    output(true, ""),
    output(true, "1"),
    output(false, ""),
  ]);
  assert.ok(terminal.includes("\x1b[33m1\x1b[0m"), terminal);
  assert.ok(terminal.endsWith("\nreturned = 2\n"), "getDisplayString is never coloured");
  assert.ok(!declined.includes("\x1b") && declined.includes("printed = 1"));
  assert.ok(!piped.includes("\x1b") && piped.includes("printed = 1"));
});

// _tools/package_test.ts holds Node and Bun to the same text.
Deno.test("prints each kind of value and of caller, with no permission", async () => {
  const path = here("testdata/samples.mjs");
  const output = await run(process.execPath, ["run", path]);
  assert.equal(
    output.replaceAll(path, "samples.mjs").replace(/^\d{4}\/\d\d\/\d\d \d\d:\d\d:\d\d /gm, ""),
    readFileSync(here("testdata/samples.txt"), "utf8"),
  );
});

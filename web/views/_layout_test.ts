import assert from "node:assert/strict";
import * as fc from "fast-check";
import { createApp } from "../mod.ts";

const ORDERS = fc.shuffledSubarray(["A", "B", "C"], { minLength: 3 });

/** Checks a layout of three sections in many orders, with each kind of data. */
async function checkOrders(sections, expected) {
  const ticks: string[] = [];
  const app = await createApp({
    viewsPath: { "page": "page", "layout": "{{.A}}|{{.B}}|{{.C}}", ...sections },
    templateFuncs: { tick: (name) => void ticks.push(name) },
  });
  class Data {
    get A() {
      return "own";
    }
  }
  const kinds = fc.constantFrom(Object.freeze({ A: "own" }), new Map([["A", "own"]]), new Data());
  const property = fc.asyncProperty(ORDERS, kinds, async (order, data) => {
    ticks.length = 0;
    const layoutSections = Object.fromEntries(order.map((key) => [key, key.toLowerCase()]));
    const html = await app.render("page", data, { layout: "layout", layoutSections });
    assert.deepEqual([html, ticks.join("")], expected);
  });
  await fc.assert(property, { seed: 1, numRuns: 40 });
}

Deno.test("a section shows another whatever their order, and each is rendered once", () =>
  checkOrders({
    a: `{{tick "a"}}<i>{{.C}}</i>`,
    b: `{{tick "b"}}{{index . "A"}}{{.LayoutContent}}`,
    c: `{{tick "c"}}<b>c</b>`,
  }, ["<i><b>c</b></i>|<i><b>c</b></i>page|<b>c</b>", "acb"]));

Deno.test("a section that shows itself, or closes a circle, sees the data's own value", () =>
  checkOrders({
    a: `{{tick "a"}}a({{.A}},{{.B}})`,
    b: `{{tick "b"}}b({{.A}},{{.B}})`,
    c: `{{tick "c"}}c({{.C}})`,
  }, ["a(own,b(own,))|b(own,)|c()", "abc"]));

Deno.test("what a function stores in the data, the layout sees and the caller doesn't", async () => {
  const app = await createApp({
    viewsPath: {
      "page": `{{set . "Title" "Tea"}}`,
      "side": `{{set . "Script" "side.js"}}`,
      "layout": "{{.Title}} {{.Script}}",
    },
    templateFuncs: { set: (data, key, value) => void (data[key] = value) },
  });
  const data = {};
  const options = { layout: "layout", layoutSections: { Side: "side" } };
  assert.equal(await app.render("page", data, options), "Tea side.js");
  assert.deepEqual(data, {});
});

Deno.test("an error in a section that another shows names its own file", async () => {
  const app = await createApp({ viewsPath: { a: "{{.B}}", b: "\n{{len 1}}", empty: "" } });
  const options = { layout: "empty", layoutSections: { A: "a", B: "b" } };
  await assert.rejects(app.render("empty", {}, options), { code: "render", file: "b", line: 2 });
});

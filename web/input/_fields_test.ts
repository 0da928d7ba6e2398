import assert from "node:assert/strict";
import { createApp } from "../mod.ts";
import { ask } from "../testdata/client.ts";
import { FORM, post } from "./testdata/bodies.ts";

async function fieldsOf(path, init) {
  const app = await createApp();
  let fields;
  app.any("/?:id", async (ctx) => (fields = await ctx.readFields(), ctx.text("")));
  assert.equal((await ask(app, path, init)).status, 200);
  return fields;
}

Deno.test("a field is a route parameter, or else in the form, or else in the query", async () => {
  const fields = await fieldsOf("/1?id=3&a=query&b=query&c[]=x", post("id=2&a=1;2&a=3", FORM));
  assert.deepEqual([fields.int("id"), fields.int(":id"), fields.has(":a")], [1, 1, false]);
  assert.deepEqual([fields.string("a"), fields.string("b")], ["1;2", "query"]);
  assert.deepEqual([fields.strings("a"), fields.strings("c")], [["1;2", "3"], ["x"]]);
  assert.equal((await fieldsOf("/?id=3")).int("id"), 3);
  assert.equal((await fieldsOf("/?a=1", post("{", "application/json"))).int("a"), 1);
});

Deno.test("a missing or malformed field gives its fallback, or a 400 that names it", async () => {
  const fields = await fieldsOf("/?empty=&word=x&big=9007199254740993&n=-1.5e1&on=0&on=1&off=N");
  assert.deepEqual([fields.float("n"), fields.bool("on"), fields.bool("off")], [-15, true, false]);
  assert.deepEqual([fields.string("empty"), fields.strings("empty")], ["", []]);
  assert.deepEqual([fields.has("empty"), fields.has("constructor")], [true, false]);
  const refused = {
    string: ["none"],
    strings: ["none"],
    int: ["none", "empty", "word", "big", "n"],
    float: ["none", "empty", "word"],
    bool: ["none", "empty", "word"],
    file: ["none", "word"],
  };
  for (const [getter, names] of Object.entries(refused)) {
    for (const name of names) {
      const message = new RegExp(`"${name}"`);
      assert.throws(() => fields[getter](name), { status: 400, code: "invalid_fields", message });
    }
    for (const name of [...names, "empty"]) assert.deepEqual(fields[getter](name, [0]), [0]);
  }
});

Deno.test("an upload is a file, and an empty file input is missing", async () => {
  const form = new FormData();
  form.set("cv", new File(["text"], "cv.txt"));
  form.set("photo", new File([], ""));
  const fields = await fieldsOf("/", post(form));
  assert.equal(await fields.file("cv").text(), "text");
  assert.throws(() => fields.file("photo"), { status: 400 });
  assert.throws(() => fields.string("cv"), {
    issues: [{ field: "cv", message: "Must be text", in: "body" }],
  });
});

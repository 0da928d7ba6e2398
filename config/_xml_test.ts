import assert from "node:assert/strict";
import { parseConfig } from "./mod.ts";
import { assertEdit } from "./testdata/helpers.ts";

const xml = (text) => parseConfig(text, "xml");

Deno.test("XML's attributes are keys, and its repeated elements a list", async () => {
  const cfg = await xml(`<config xmlns="urn:x" mode="dev">
    <name>
      beego
    </name>
    <size unit="MB">5</size>
    <h>a</h><one><p>1</p></one><h>b</h>
    <c> <![CDATA[ <&> ]]> </c><e>&#x1F600;&amp;<!-- note -->&#32;</e>
    <both id="1"><id>2</id></both>
  </config>`);
  assert.deepEqual(cfg.toObject(), {
    mode: "dev",
    name: "beego",
    size: { unit: "MB", "#text": "5" },
    h: ["a", "b"],
    one: { p: "1" },
    c: " <&> ",
    e: "😀& ",
    both: { "@id": "1", id: "2" },
  });
  assert.equal(cfg.int("size"), 5);
});

Deno.test("a single XML element is also a list of one", async () => {
  const cfg = await xml("<config><servers><host>a</host></servers></config>");
  assert.equal(cfg.string("servers.0.host"), "a");
  assert.deepEqual(cfg.decode("", { servers: [{ host: "" }] }), { servers: [{ host: "a" }] });
  await cfg.set("servers.0.port", 1);
  await cfg.set("servers.1.host", "b");
  assert.deepEqual(cfg.raw("servers"), [{ host: "a", port: "1" }, { host: "b" }]);
});

Deno.test("XML may have any root element, and expands no declared entity", async () => {
  await assertEdit("xml", "<app><a>1</a></app>", { a: 2, b: 3 }, "<app><a>2</a><b>3</b></app>");
  for (const entity of ['SYSTEM "sample.ini"', '"inline"']) {
    const text = `<!DOCTYPE config [<!ENTITY x ${entity}>]>\n<config><a>&x;</a></config>`;
    await assert.rejects(xml(text), { code: "syntax", line: 2, message: /entity/ });
  }
});

Deno.test("XML that is cut off anywhere is an error with its line", async () => {
  const text = '<?xml version="1.0"?>\n<config>\n<a b="c">😀😀😀😀</a>\n<d/>\n</config>';
  for (let length = 1; length < text.length; length++) {
    const cut = text.slice(0, length);
    const line = cut.trimEnd().split("\n").length;
    await assert.rejects(xml(cut), { code: "syntax", line }, cut);
  }
});

Deno.test("saving XML changes only what was set", async () => {
  await assertEdit(
    "xml",
    "<config>\n\t<!-- 😀 -->\n\t<a> x <!-- why --></a>\n\t<b c='1' d=\"2\"/>\n\t<e/>\n" +
      "\t<f><![CDATA[x]]></f>\n\t<h>1</h>\n\t<h>2</h>\n\t<h>3</h>\n</config>",
    { a: "<y>", "b.c": "it's", "b.n": 1, e: " ", f: "<", h: [4, 5], "g.i": 1 },
    "<config>\n\t<!-- 😀 -->\n\t<a> &lt;y&gt; <!-- why --></a>\n" +
      "\t<b c='it&apos;s' d=\"2\">\n\t\t<n>1</n>\n\t</b>\n\t<e>&#32;</e>\n" +
      "\t<f><![CDATA[<]]></f>\n\t<h>4</h>\n\t<h>5</h>\n\t<g>\n\t\t<i>1</i>\n\t</g>\n</config>",
  );
  await assertEdit("xml", '<c><a b="1"/></c>', { "a.#text": 2 }, '<c><a b="1">2</a></c>');
  const cfg = await xml("<config/>");
  await assert.rejects(cfg.set("a b", 1), { code: "cannot_set", message: /not a name/ });
});

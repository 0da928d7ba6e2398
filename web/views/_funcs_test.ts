import assert from "node:assert/strict";
import * as fc from "fast-check";
import { renderView, viewsApp } from "../../_tools/views.ts";
import { parseConfig } from "../../config/mod.ts";
import { Controller } from "../mod.ts";

/** A call's result, before the page escapes it. */
const call = (action: string, data = {}) => renderView(`{{${action} | str2html}}`, data);

const T = new Date("2026-03-05T08:04:09.120Z");

Deno.test("date takes PHP's letters", async () => {
  for (
    const [format, expected] of [
      ["Y-m-d H:i:s", "2026-03-05 08:04:09"],
      ["y-n-j h:i A", "26-3-5 08:04 AM"],
      ["D, d M g:i a", "Thu, 05 Mar 8:04 am"],
      ["l, F j G", "Thursday, March 5 08"],
      ["T P O", "UTC +00:00 +0000"],
      ["r", "Thu, 05 Mar 2026 08:04:09 +0000"],
      ["Y年n月j日", "2026年3月5日"],
      ["YmdHis", "20260305080409"],
      ["Y-m-d\\TH:i \\a\\t", "2026-03-05T08:04 at"],
      ["2006/01/02", "2026/03/05"],
    ]
  ) {
    assert.equal(await call('date .T .format "UTC"', { T, format }), expected);
  }
});

Deno.test("dateformat takes Go's layouts, in any time zone", async () => {
  for (
    const [layout, zone, expected] of [
      ["Mon Jan _2 15:04:05 MST 2006", "America/New_York", "Thu Mar  5 03:04:09 EST 2026"],
      ["2006-01-02T15:04:05.999Z07:00", "UTC", "2026-03-05T08:04:09.12Z"],
      ["15:04:05,000000 Z0700 MST", "Asia/Kathmandu", "13:49:09,120000 +0545 +0545"],
      ["Monday 3:4:5pm -07", "Pacific/Honolulu", "Wednesday 10:4:9pm -10"],
      ["002 __2 _2006 MST", "Europe/Berlin", "064  64 _2026 CET"],
      ["Month Janet 02.01.06", "UTC", "Month Janet 05.03.26"],
      ["03 PM", "America/Los_Angeles", "12 AM"],
    ]
  ) {
    assert.equal(await call("dateformat .T .layout .zone", { T, layout, zone }), expected);
  }
});

Deno.test("dates are local by default, and may come as text or milliseconds", async () => {
  const local = new Date(2026, 6, 1, 13, 27);
  for (const T of [local, local.toISOString(), local.getTime()]) {
    assert.equal(await call('date .T "Y-m-d H:i"', { T }), "2026-07-01 13:27");
  }
  assert.equal(await call('date .T "Y"', { T: null }), "");
  await assert.rejects(call('date .T "Y"', { T: new Date(NaN) }), /valid Date/);
  await assert.rejects(call('date .T "Y" "Mars/Olympus"', { T }), /Mars\/Olympus/);
});

Deno.test("substr counts code points", async () => {
  const cases = { "0 2": "a😀", "1 99": "😀年d", "-1 1": "a", "4 1": "", "5 1": "😀", "1 -1": "" };
  for (const [range, expected] of Object.entries(cases)) {
    assert.equal(await call(`substr "a😀年d" ${range}`), expected);
  }
  assert.equal(await call('substr "" 3 1'), "");
  await assert.rejects(call('substr "abc" "1" 1'), /start must be an integer/);
});

Deno.test("html2str keeps only the text, however many tags are left open", async () => {
  const S = "<P>One</P> <STYLE>a{}</Style><script src=x>1<2</script>Two  words &amp; <b>more";
  assert.equal(await call("html2str .S", { S }), "One\nTwo\nwords &amp;\nmore");
  const open = "<script<style".repeat(100_000);
  assert.equal(await call("html2str .S", { S: open }), open);
});

Deno.test("only str2html gives markup", async () => {
  const source = "{{str2html .S}} {{htmlquote .S}} {{htmlunquote `&lt;i&gt;`}}";
  assert.equal(await renderView(source, { S: "<b>" }), "<b> &amp;lt;b&amp;gt; &lt;i&gt;");
});

Deno.test("htmlquote and htmlunquote", async () => {
  const quoted = "&lt;&#39;&nbsp;&rdquo;&ldquo;&amp;&#34;&gt;";
  assert.equal(await call("htmlquote .S", { S: `<' ”“&">` }), quoted);
  const S = " &eacute;&euro;&#x1F600;&#150;&#0;&copy2026 &amp;lt; &bogus; &constructor; ";
  assert.equal(await call("htmlunquote .S", { S }), "é€😀–\ufffd©2026 &lt; &bogus; &constructor;");

  assert.equal(await call("htmlunquote .S", { S: "&check;&NotEqualTilde;" }), "✓≂̸");
  const viewsPath = { "a.tpl": "{{htmlquote .S | htmlunquote | str2html}}" };
  const { render } = await viewsApp({ viewsPath });
  const property = fc.asyncProperty(fc.string(), async (S) => {
    assert.equal(await render("a.tpl", { S }), S.trim().replaceAll(" ", "\u00a0"));
  });
  await fc.assert(property, { seed: 1 });
});

Deno.test("compare and not_nil", async () => {
  const data = { List: [1, 2], Zero: 0, Null: null };
  const truths = [
    'compare " 1" 1',
    'compare .List "[1 2]"',
    "compare .Null .None",
    "not_nil .Zero",
  ];
  for (const action of [...truths, 'compare_not "a" "A"', 'not_null ""']) {
    assert.equal(await call(action, data), "true", action);
  }
  for (const action of ['compare .None ""', "compare_not 1 1", "not_nil .Null", "not_null .None"]) {
    assert.equal(await call(action, data), "false", action);
  }
});

Deno.test("map_get walks objects and Maps, and nothing that they inherit", async () => {
  const M = { a: 1, 1: new Map<unknown, unknown>([[2, "two"], ["3", "three"], [true, "yes"]]) };
  const cases = { '"a"': "1", '1 "2"': "two", '"1" 3': "three", '1 "true"': "yes", '"x" "y"': "" };
  for (const [keys, expected] of Object.entries(cases)) {
    assert.equal(await call(`map_get .M ${keys}`, { M }), expected);
  }
  for (const keys of ['"constructor"', '"__proto__"', '"toString"', '1 "size"', '"a" "toFixed"']) {
    assert.equal(await call(`map_get .M ${keys}`, { M }), "");
  }
});

Deno.test("assets_js and assets_css write tags that a URL can't break out of", async () => {
  assert.equal(
    await renderView('{{assets_js "/a.js?v=1"}}{{assets_css "https://example.com/a.css"}}'),
    '<script src="/a.js?v=1"></script><link href="https://example.com/a.css" rel="stylesheet" />',
  );
  assert.equal(
    await renderView("{{assets_js .A}}{{assets_js .B}}", { A: '"><b>', B: "javascript:go()" }),
    '<script src="%22%3e%3cb%3e"></script><script src="#ZgotmplZ"></script>',
  );
});

Deno.test("config reads typed settings, with the run mode's section first", async () => {
  const ini = "name = top\nblank =\non = true\nsize = 7\n[prod]\nname = live\n[db]\nrate = 0.5";
  const config = await parseConfig(ini, "ini");
  const source = '{{config "String" "name" ""}} {{config "String" "blank" "x"}} ' +
    '{{config "Bool" "on" false}} {{eq (config "Int" "size" 0) 7}} {{config "Int64" "size" 0}} ' +
    '{{config "Float" "db::rate" 0}} {{config "DIY" "size" nil}} {{config "Int" "none" 3}}';
  assert.equal(await renderView(source, {}, { config }), "live x true true 7 0.5 7 3");
  assert.equal(await renderView('{{config "String" "name" "default"}}'), "default");
  await assert.rejects(renderView('{{config "Text" "name" ""}}'), /String, Bool/);
});

Deno.test("urlfor fills a route's parameters, and puts other pairs in the query", async () => {
  class BlogsController extends Controller {
    show() {}
  }
  const source = '<a href="{{urlfor "BlogsController.Show" ":id" 7 "q" "a&b" "page" 2}}">';
  const { app, render } = await viewsApp({ viewsPath: { "a.tpl": source } });
  app.route("/blogs/:id", BlogsController, { get: "show" });
  assert.equal(await render("a.tpl"), '<a href="/blogs/7?q=a%26b&amp;page=2">');
});

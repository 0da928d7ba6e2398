import assert from "node:assert/strict";
import { launchChromium } from "../../_tools/browser.ts";
import { eventually, freePort, start } from "../../_tools/programs.ts";
import { testWith } from "../../_tools/testing.ts";
import { Visitor } from "../../_tools/visitor.ts";

/** Runs `deno task demo`, so with the permissions that a user's run has. */
async function startDemo(env = {}) {
  const ports = { PORT: `${await freePort()}`, ADMIN_PORT: `${await freePort()}` };
  const demo = start(Deno.execPath(), ["task", "demo"], {
    cwd: import.meta.dirname,
    env: { ...ports, ...env },
  });
  const [, url, adminUrl] = await demo.waitFor(/is at (\S+)\n.*is at (\S+)\n/);
  assert.equal(url, `http://127.0.0.1:${ports.PORT}`);
  assert.equal(adminUrl, `http://127.0.0.1:${ports.ADMIN_PORT}`);
  const interrupt = () => {
    demo.signal("SIGINT");
    return demo.exited;
  };
  return { url, adminUrl, output: demo.output, interrupt, [Symbol.asyncDispose]: interrupt };
}

const figure = (page, id) => page.text.match(new RegExp(`id="${id}">([^<]*)`))?.[1];

for (const mode of ["dev", "prod"]) {
  Deno.test(`the demo serves a blog in ${mode}`, async (t) => {
    await using demo = await startDemo({ RUN_MODE: mode });
    const { url } = demo;
    const visitor = new Visitor();

    await t.step("the first visit loads each post, and the second hits the cache", async () => {
      const first = await visitor.request(url);
      assert.match(first.text, /<title>Hive Notes<\/title>[^]*Reload this page/);
      assert.deepEqual([figure(first, "hits"), figure(first, "loads")], ["0", "3"]);
      const second = await visitor.request(url);
      assert.deepEqual([figure(second, "hits"), figure(second, "loads")], ["3", "3"]);
    });

    await t.step("a post that never existed costs no load", async () => {
      assert.equal((await visitor.request(`${url}/posts/999`)).status, 404);
      assert.equal(figure(await visitor.request(`${url}/posts/1`), "loads"), "3");
    });

    await t.step("the style sheet is served", async () => {
      assert.match((await visitor.request(`${url}/static/style.css`)).text, /^:root/);
    });

    await t.step("writing needs the password that the login page shows", async () => {
      assert.equal((await visitor.request(`${url}/write`)).location, "/login");
      const refused = await visitor.submit(`${url}/login`, { password: "vinegar" });
      assert.match(refused.text, /not the password/);
      assert.equal((await visitor.submit(`${url}/write`, { title: "x" })).location, "/login");
      const [, password] = refused.text.match(/password is <code>(\w+)/);
      assert.equal((await visitor.submit(`${url}/login`, { password })).location, "/write");
    });

    await t.step("a new post is in the cache at once, and its title is text", async () => {
      const title = "<script>alert(1)</script>";
      assert.equal((await visitor.submit(`${url}/write`, { title, body: "Hi" })).location, "/");
      const page = await visitor.request(`${url}/posts/4`);
      assert.match(page.text, /<h1>&lt;script&gt;alert\(1\)&lt;\/script&gt;<\/h1>/);
      assert.doesNotMatch(page.text, /<script/);
      assert.equal(figure(page, "loads"), "3");
    });

    await t.step("logging out closes the door again", async () => {
      await visitor.submit(url, {}, `${url}/logout`);
      assert.equal((await visitor.request(`${url}/write`)).location, "/login");
    });

    await t.step("the page shows the task's last run, which moves on", async () => {
      const lastRun = async () => figure(await visitor.request(url), "last-run");
      const first = await eventually(lastRun);
      await eventually(async () => await lastRun() !== first);
    });

    await t.step("the admin page shows the routes, the task and the cache", async () => {
      const { text } = await visitor.request(demo.adminUrl);
      assert.match(text, /\/posts\/:id:int[^]*count posts[^]*<strong>posts</);
      assert.doesNotMatch(text, /honey/);
    });

    await t.step("Ctrl-C stops it cleanly", async () => {
      assert.equal(await demo.interrupt(), 0);
      assert.match(demo.output(), /\[Variables\]\ncache = [^]*Stopped\.\n$/);
      assert.doesNotMatch(demo.output(), /warn|error:|Requires/i);
    });
  });
}

testWith(["chromium"], "a visitor logs in and writes a post in a browser", async () => {
  await using demo = await startDemo();
  await using browser = await launchChromium();
  const page = await browser.newPage();
  await page.goto(demo.url);
  await page.getByRole("link", { name: "Write a post" }).click();
  await page.getByLabel("Password").fill("honey");
  await page.getByRole("button", { name: "Log in" }).click();
  const title = "<script>document.title = 'run'</script>";
  await page.getByLabel("Title").fill(title);
  await page.getByRole("button", { name: "Publish" }).click();
  await page.waitForURL(`${demo.url}/`);
  assert.equal(await page.locator("article h2").first().innerText(), title);
  assert.equal(await page.title(), "Hive Notes");
});

import assert from "node:assert/strict";
import { recordingLogger, tempDir } from "../_tools/testing.ts";
import { Controller, createApp, HttpError } from "./mod.ts";
import { answer, ask } from "./testdata/client.ts";

class AddController extends Controller {
  get() {
    this.data.Content = "value";
  }
  async post() {
    this.data = { Content: await this.ctx.readText() };
  }
  show() {
    this.tplExt = "html";
  }
}

const viewsPath = {
  "addcontroller/get.tpl": "get {{.Content}}",
  "addcontroller/post.tpl": "post {{.Content}}",
  "addcontroller/show.html": "show",
};

Deno.test("a method that returns nothing renders controllername/method.tpl", async () => {
  const app = await createApp({ viewsPath });
  app.route("/add", AddController);
  app.route("/add/:id", AddController, { get: "show" });
  assert.equal(await answer(app, "/add"), "200 get value");
  assert.equal(await answer(app, "/add", { method: "POST", body: "<b>" }), "200 post &lt;b&gt;");
  assert.equal(await answer(app, "/add/1"), "200 show");
  const head = await ask(app, "/add", { method: "HEAD" });
  assert.deepEqual([head.status, head.headers.get("content-type")], [
    200,
    "text/html; charset=utf-8",
  ]);
  const refused = await ask(app, "/add/1", { method: "POST" });
  assert.equal(refused.headers.get("allow"), "GET, HEAD, OPTIONS");
});

Deno.test("with autoRender off, nothing is rendered unless the method asks", async () => {
  class Manual extends Controller {
    get() {
      this.tplName = "addcontroller/show.html";
      return this.render(422);
    }
  }
  const app = await createApp({ viewsPath, autoRender: false });
  app.route("/add", AddController);
  app.route("/manual", Manual);
  assert.equal(await answer(app, "/add"), "200 ");
  assert.equal(await answer(app, "/manual"), "422 show");
});

Deno.test("Beego's blog controller fills a layout and its sections", async () => {
  class BlogsController extends Controller {
    get() {
      this.layout = "layout_blog.tpl";
      this.tplName = "blogs/index.tpl";
      this.layoutSections = { HtmlHead: "blogs/html_head.tpl", Sidebar: "" };
    }
  }
  const app = await createApp({
    templateLeft: "<<<",
    templateRight: ">>>",
    viewsPath: {
      "layout_blog.tpl": "<<<.HtmlHead>>>|<<<.LayoutContent>>>|<<<.Sidebar>>>|{{x}}",
      "blogs/index.tpl": "<p>posts</p>",
      "blogs/html_head.tpl": "<style></style>",
    },
  });
  app.route("/", BlogsController);
  assert.equal(await answer(app, "/"), "200 <style></style>|<p>posts</p>||{{x}}");
});

Deno.test("viewPath picks a folder that addViewPath added, and no other", async () => {
  using dir = tempDir({ "more/page.txt": "more" });
  class Pages extends Controller {
    get() {
      this.viewPath = dir.join(this.ctx.params.folder);
      this.tplName = "page.txt";
    }
  }
  const logger = recordingLogger();
  const app = await createApp({ logger, templateExt: ["txt"] });
  await app.addViewPath(dir.join("more"));
  await assert.rejects(app.addViewPath(dir.join("absent")));
  app.route("/:folder", Pages);
  assert.equal(await answer(app, "/more"), "200 more");
  assert.equal((await ask(app, "/other")).status, 500);
  assert.match(logger.lines[0], /Unknown view path/);
});

Deno.test("prepare can answer, finish always runs, and each request has its own instance", async () => {
  class Guarded extends Controller {
    trace = [];
    async prepare() {
      await this.trace.push("prepare");
      if (this.ctx.params.how === "deny") return this.ctx.text("", 403);
    }
    get() {
      this.trace.push("get");
      if (this.ctx.params.how === "throw") throw new HttpError(409);
      return this.ctx.text("");
    }
    async finish() {
      await this.trace.push("finish");
      this.ctx.headers.set("x-trace", this.trace.join());
    }
  }
  const app = await createApp();
  app.route("/:how", Guarded);
  const responses = await Promise.all(["/ok", "/deny", "/throw"].map((path) => ask(app, path)));
  assert.deepEqual(responses.map(({ status, headers }) => `${status} ${headers.get("x-trace")}`), [
    "200 prepare,get,finish",
    "403 prepare,finish",
    "409 prepare,get,finish",
  ]);
});

Deno.test("urlFor fills a route's pattern, and puts other pairs in the query", async () => {
  class BlogsController extends Controller {
    get() {}
    show() {}
    file() {}
  }
  const link = '<a href="{{urlfor "BlogsController.Show" ":id" 7 "page" 2}}">';
  const app = await createApp({ viewsPath: { "blogscontroller/get.tpl": link } });
  app.route("/blogs/?:tag", BlogsController);
  app.route("/blogs/latest", BlogsController, { get: "show" });
  app.group("/v1", (v1) => v1.route("/post_:id:int.html", BlogsController, { any: "show" }));
  app.route("/dl/*.*", BlogsController, { get: "file" });
  app.get("/docs/*", function docs() {});

  assert.equal(await answer(app, "/blogs"), '200 <a href="/v1/post_7.html?page=2">');
  assert.equal(app.urlFor("BlogsController.show"), "/blogs/latest");
  assert.equal(app.urlFor("BlogsController.Get", ":tag", undefined), "/blogs");
  assert.equal(
    app.urlFor("BlogsController.get", ":tag", "a/b?", "q", "&"),
    "/blogs/a%2Fb%3F?q=%26",
  );
  assert.equal(
    app.urlFor("BlogsController.file", ":path", "a/b c", ":ext", "zip"),
    "/dl/a/b%20c.zip",
  );
  assert.equal(app.urlFor("docs", ":splat", "//a/b"), "/docs/a/b");
  assert.throws(() => app.urlFor("Blogs.show"), { code: "unknown_endpoint" });
  assert.throws(() => app.urlFor("BlogsController.file", ":path", "a"), /each parameter of \/dl/);
  assert.throws(() => app.urlFor("docs", ":splat", "../admin"), { code: "invalid_argument" });
  assert.throws(() => app.urlFor("docs", ":splat"), /has no value/);
});

Deno.test("ctx.route names the controller and its method, which urlFor's dot stands for", async () => {
  class NoteController extends Controller {
    prepare() {
      return this.ctx.json([this.ctx.route, this.ctx.urlFor(".Show", ":id", "")]);
    }
    show() {}
    get() {}
  }
  const app = await createApp();
  app.route("/notes/?:id", NoteController, { get: "show" });
  app.filter("/old", "beforeRouter", (ctx) => ctx.dispatch(NoteController));
  app.get("/:a/x/:b", function plain(ctx) {
    return ctx.json(ctx.route);
  });
  const controller = "NoteController";
  assert.deepEqual(await (await ask(app, "/notes/1")).json(), [
    { pattern: "/notes/?:id", controller, action: "show" },
    "/notes/",
  ]);
  const [dispatched] = await (await ask(app, "/old")).json();
  assert.deepEqual(dispatched, { pattern: "/old", controller, action: "get" });
  assert.equal(await answer(app, "/1/x/2"), '200 {"pattern":"/:a/x/:b"}');
  assert.equal(app.urlFor("plain", ":a", 1, ":b", "", "q", 2), "/1/x/?q=2");
  assert.throws(() => app.urlFor("plain", ":a", "", ":b", 1), { code: "invalid_argument" });
});

Deno.test("autoRoute routes only what the class itself declares", async () => {
  class Base extends Controller {
    inherited() {}
  }
  class PostsController extends Base {
    prepare() {}
    finish() {}
    _secret() {}
    get title() {
      throw new Error("a getter was read");
    }
    showAll() {
      return this.ctx.text("all");
    }
    edit() {
      return this.ctx.text(`${this.ctx.method} ${this.ctx.params[0]} ${this.ctx.params[1]}`);
    }
  }
  const app = await createApp();
  app.group("/admin", (admin) => admin.autoRoute(PostsController));
  assert.deepEqual(app.routes().map(({ pattern }) => pattern), [
    "/admin/posts/showall/*",
    "/admin/posts/edit/*",
  ]);
  assert.equal(await answer(app, "/admin/posts/showall"), "200 all");
  assert.equal(
    await answer(app, "/admin/posts/edit/7/a%2Fb", { method: "POST" }),
    "200 POST 7 a/b",
  );
  assert.equal(app.urlFor("PostsController.ShowAll", "page", 2), "/admin/posts/showall?page=2");
  assert.throws(() => app.autoRoute(class Empty extends Base {}), { code: "invalid_argument" });
});

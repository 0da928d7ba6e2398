import { Controller, HttpError } from "@waggle/kit/web";
import { census, censusTask } from "./census.ts";
import { newPost, postIds } from "./database.ts";
import { posts, ttl } from "./posts.ts";
import { blog } from "./settings.ts";

/** What every page shares. A method that returns no Response renders views/<class>/<method>.tpl. */
class Page extends Controller {
  override async prepare() {
    this.layout = "layout.html";
    this.layoutSections = { Nav: "sections/nav.tpl", Sidebar: "sections/sidebar.tpl" };
    this.data.Blog = blog;
    this.data.LoggedIn = await this.ctx.session.get("author") !== undefined;
    // Templates can call methods, so the sidebar shows the figures as they are when it renders.
    this.data.Cache = posts;
    this.data.Task = censusTask;
    this.data.Census = census;
  }
}

export class PostsController extends Page {
  async list() {
    this.data.Posts = await posts.getMany(postIds());
  }

  async show() {
    const post = await posts.get(this.ctx.params.id);
    if (!post) throw new HttpError(404, "There is no such post.");
    this.data.Post = post;
  }
}

export class WriteController extends Page {
  get() {}

  async post() {
    const fields = await this.ctx.readFields();
    const title = fields.string("title").trim();
    if (!title) throw new HttpError(400, "A post needs a title.");
    const post = newPost(title, fields.string("body", "").trim());
    await posts.set(post.id, post, { ttl });
    return this.ctx.redirect("/");
  }
}

export class LoginController extends Page {
  get() {}

  async post() {
    const fields = await this.ctx.readFields();
    if (fields.string("password") !== blog.password) {
      this.data.Error = "That is not the password.";
      this.tplName = "logincontroller/get.tpl";
      return;
    }
    await this.ctx.session.regenerate();
    await this.ctx.session.set("author", true);
    return this.ctx.redirect("/write");
  }

  async logout() {
    await this.ctx.session.destroy();
    return this.ctx.redirect("/");
  }
}

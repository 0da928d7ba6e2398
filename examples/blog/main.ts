import { display } from "@waggle/kit/debug";
import { addTask, startTasks, stopTasks } from "@waggle/kit/task";
import { createApp } from "@waggle/kit/web";
import { censusTask } from "./census.ts";
import { LoginController, PostsController, WriteController } from "./controllers.ts";
import { selectPost } from "./database.ts";
import { posts } from "./posts.ts";
import { blog } from "./settings.ts";

// The address, sessions and the admin page are all set in conf/app.conf.
const app = await createApp({
  xsrfKey: crypto.randomUUID(), // Replicas would share a key, from the environment.
  admin: { caches: { posts }, checks: { database: () => selectPost("1") } },
});

app.filter("/write", "beforeRouter", async function requireLogin(ctx) {
  if (await ctx.session.get("author") === undefined) return ctx.redirect("/login");
});

app.route("/", PostsController, { get: "list" });
app.route("/posts/:id:int", PostsController, { get: "show" });
app.route("/write", WriteController);
app.route("/login", LoginController);
app.route("/logout", LoginController, { post: "logout" });

addTask(censusTask);
startTasks();

const server = await app.listen();
console.log(`${blog.title} is at ${server.url}`);
console.log(`Its admin page is at ${server.adminUrl}`);

// Ctrl-C closes the server, once the requests in flight have their answers.
await server.closed;
await stopTasks();
display("cache", posts.stats());
console.log("Stopped.");

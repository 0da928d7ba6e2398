// A small service that uses all five areas, as a user of the installed package would write it.
import { getDisplayString, parseConfig } from "@waggle/kit";
import { MemoryCache, singleflight } from "@waggle/kit/cache";
import { Scheduler, Task } from "@waggle/kit/task";
import { Controller, createApp } from "@waggle/kit/web";

const config = await parseConfig("httpaddr: 127.0.0.1\nhttpport: 0\ngreeting: Hello", "yaml");

const greetings = singleflight(new MemoryCache<string>(), {
  load: (name) => `${config.string("greeting")}, ${name}`,
  ttl: "1m",
});

class HelloController extends Controller {
  async get(): Promise<void> {
    this.data.Text = await greetings.get(this.ctx.params.name);
  }
}

const app = await createApp({ config, viewsPath: { "hellocontroller/get.tpl": "<p>{{.Text}}" } });
app.route("/hello/:name", HelloController);
const server = await app.listen();

const scheduler = new Scheduler();
const page = await new Promise<string>((resolve) => {
  scheduler.add(
    new Task("visit", "* * * * * *", async () => {
      resolve(await (await fetch(`${server.url}/hello/%3CAda%3E`)).text());
    }),
  );
  scheduler.start();
});

await Promise.all([scheduler.stop(), server.close()]);
console.log(getDisplayString({ page, loads: greetings.stats().loads }));

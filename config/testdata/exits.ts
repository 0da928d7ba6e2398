// Must end by itself. Takes a file to watch, or Beego's JSON text for etcd.
import { etcdSource, loadConfig } from "../mod.ts";

const [source] = Deno.args;
if (source.startsWith("{")) {
  try {
    const cfg = await loadConfig(etcdSource(source));
    await cfg.set("name", "written");
    await cfg.close();
    console.log(cfg.string("name"));
  } catch (error) {
    console.log((error as { code: string }).code);
  }
} else {
  console.log((await loadConfig(source, { watch: true })).string("name"));
}

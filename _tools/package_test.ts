// Installs the package as users do, in folders outside the checkout, and runs it there.
import assert from "node:assert/strict";
import { cpSync, existsSync, readFileSync, realpathSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { run } from "./programs.ts";
import { startEtcd, startRedis } from "./servers.ts";
import { tempDir, testWith } from "./testing.ts";

const root = join(import.meta.dirname, "..");
const SERVICE_OUTPUT = /page = "<p>Hello, &lt;Ada&gt;"\nloads = 1\n/;
const NPM_INSTALL = ["install", "--no-audit", "--no-fund", "--prefer-offline"];

/** A fresh repository that holds the checkout as it is now, committed or not. */
async function clone() {
  const dir = tempDir();
  const listed = await run("git", ["ls-files", "-z", "-co", "--exclude-standard"], { cwd: root });
  for (const name of listed.split("\0").filter((name) => name && existsSync(join(root, name)))) {
    cpSync(join(root, name), dir.join(name));
  }
  const identity = ["-c", "user.name=test", "-c", "user.email=test@example.com"];
  for (const args of [["init"], ["add", "."], [...identity, "commit", "-m", "Snapshot"]]) {
    await run("git", args, { cwd: dir.path });
  }
  return dir;
}

/** A user's project, which holds the conformance suite and the small service. */
function project(files) {
  const dir = tempDir(files);
  cpSync(join(root, "_tools/conformance"), dir.path, { recursive: true });
  cpSync(join(root, "_tools/vectors"), dir.join("vectors"), { recursive: true });
  return { ...dir, run: (command, ...args) => run(command, args, { cwd: dir.path }) };
}

const npmProject = () => project({ "package.json": '{ "type": "module" }' });

/** Checks types, the package's own too, and compiles the TypeScript files to JavaScript. */
const tsc = (user, ...args) =>
  user.run("npx", "tsc", "--strict", "--module", "nodenext", "--target", "es2022", ...args);

testWith(["git", "npm", "node", "bun", "redis-server", "etcd"], "the npm tarball", async (t) => {
  using source = await clone();
  const built = await run(Deno.execPath(), ["task", "build"], { cwd: source.path });
  const [tarball] = built.match(/^.*\.tgz$/m);
  using user = npmProject();
  await user.run("npm", ...NPM_INSTALL, tarball, "typescript@5.9", "@types/node@20", "zod@4");

  await t.step("holds only compiled code, the README and the licence", async () => {
    const files = (await run("tar", ["-tzf", tarball])).match(/^.*[^/\n]$/gm);
    const others = files.filter((name) => !/^package\/dist\/.*(?<!_test)\.(js|d\.ts)$/.test(name));
    assert.deepEqual(others.sort(), [
      "package/LICENSE",
      "package/README.md",
      "package/package.json",
    ]);
  });

  await t.step("has types that check with the web's types alone, or with Node's", async () => {
    const files = ["types.ts", "service.ts"];
    await tsc(user, "--lib", "esnext,dom", "--typeRoots", "none", ...files);
    await tsc(user, "--lib", "es2022", "--types", "node", ...files);
  });

  await using redis = await startRedis();
  await using etcd = await startEtcd();
  for (const runtime of ["node", "bun"]) {
    await t.step(`runs a service on ${runtime}`, async () => {
      assert.match(await user.run(runtime, "service.js"), SERVICE_OUTPUT);
    });
    await t.step(`passes the conformance suite on ${runtime}`, async () => {
      assert.match(
        await user.run(runtime, "suite.js", redis.url, etcd.url),
        /^[1-9]\d checks passed/m,
      );
    });
    await t.step(`displays the same text as Deno on ${runtime}`, async () => {
      const script = user.join("samples.mjs");
      cpSync(join(root, "debug/testdata/samples.mjs"), script);
      const text = (await user.run(runtime, script)).replaceAll(
        realpathSync(script),
        "samples.mjs",
      );
      assert.equal(
        text.replace(/^[\d/]{10} [\d:]{8} /gm, ""),
        readFileSync(join(root, "debug/testdata/samples.txt"), "utf8"),
      );
    });
  }
});

testWith(["git", "npm", "node"], "npm installs the package from a git URL", async () => {
  using source = await clone();
  using user = npmProject();
  await user.run("npm", ...NPM_INSTALL, `git+${pathToFileURL(source.path)}`, "typescript@5.9");
  await tsc(user, "--lib", "esnext,dom", "--typeRoots", "none", "service.ts");
  assert.match(await user.run("node", "service.js"), SERVICE_OUTPUT);
});

testWith(["git"], "a Deno project links a clone", async () => {
  using source = await clone();
  using user = project({});
  const { version } = JSON.parse(readFileSync(source.join("deno.json"), "utf8"));
  const imports = { "@waggle/kit": `jsr:@waggle/kit@^${version}` };
  writeFileSync(user.join("deno.json"), JSON.stringify({ links: [source.path], imports }));
  const args = ["run", "--check", "--allow-net=127.0.0.1", "service.ts"];
  assert.match(await user.run(Deno.execPath(), ...args), SERVICE_OUTPUT);
});

// A Redis cluster, and a master with a replica behind a sentinel, on loopback.
import { connect, createServer } from "node:net";
import { eventually, freePort } from "../../_tools/programs.ts";
import { startRedis, startServer } from "../../_tools/servers.ts";
import { tempDir } from "../../_tools/testing.ts";
import { command } from "./helpers.ts";

export async function startCluster() {
  await using servers = new AsyncDisposableStack();
  const nodes = [];
  for (const [first, last] of [[0, 5460], [5461, 10922], [10923, 16383]]) {
    const bus = await freePort();
    const node = servers.use(
      await startRedis(["--cluster-enabled", "yes", "--cluster-port", `${bus}`]),
    );
    await command(node.url, "CLUSTER", "ADDSLOTSRANGE", first, last);
    for (const peer of nodes) {
      await command(peer.url, "CLUSTER", "MEET", "127.0.0.1", node.port, bus);
    }
    nodes.push(node);
  }
  for (const { url } of nodes) {
    await eventually(async () => /cluster_state:ok/.test(await command(url, "CLUSTER", "INFO")));
  }
  return Object.assign(servers.move(), {
    nodes,
    options: { cluster: nodes.map(({ url }) => url) },
  });
}

export async function startSentinel() {
  await using servers = new AsyncDisposableStack();
  const password = "s3cret";
  const shared = [
    "--requirepass",
    password,
    "--masterauth",
    password,
    "--repl-diskless-sync-delay",
    "0",
  ];
  const master = servers.use(await startRedis(shared));
  const replica = servers.use(
    await startRedis([...shared, "--replicaof", "127.0.0.1", `${master.port}`]),
  );
  const masterUrl = `redis://:${password}@127.0.0.1:${master.port}`;
  await eventually(async () =>
    /state=online/.test(await command(masterUrl, "INFO", "replication"))
  );

  const port = await freePort();
  const dir = servers.use(tempDir({
    "sentinel.conf": [
      "bind 127.0.0.1",
      `port ${port}`,
      `sentinel monitor main 127.0.0.1 ${master.port} 1`,
      `sentinel auth-pass main ${password}`,
      "sentinel down-after-milliseconds main 1500",
      "sentinel failover-timeout main 3000",
    ].join("\n"),
  }));
  const args = [dir.join("sentinel.conf"), "--sentinel"];
  const sentinel = servers.use(
    await startServer("redis-server", { args, port, scheme: "redis", ready: /\+slave/ }),
  );
  const options = { sentinel: { name: "main", urls: [sentinel.url] }, password, database: 2 };
  return Object.assign(servers.move(), { master, replica, sentinel, options });
}

/** Starts to move the slot of `name` to another node. The function that it gives ends the move. */
export async function beginMove(nodes, name) {
  const slot = await command(nodes[0].url, "CLUSTER", "KEYSLOT", name);
  const ranges = await command(nodes[0].url, "CLUSTER", "SLOTS");
  const [, , [, port]] = ranges.find(([first, last]) => first <= slot && slot <= last);
  const index = nodes.findIndex((node) => node.port === port);
  const [from, to, third] = [0, 1, 2].map((step) => nodes[(index + step) % 3]);
  const idOf = ({ url }) => command(url, "CLUSTER", "MYID");
  await command(to.url, "CLUSTER", "SETSLOT", slot, "IMPORTING", await idOf(from));
  await command(from.url, "CLUSTER", "SETSLOT", slot, "MIGRATING", await idOf(to));
  return async () => {
    for (let keys; (keys = await command(from.url, "CLUSTER", "GETKEYSINSLOT", slot, 99)).length;) {
      await command(from.url, "MIGRATE", "127.0.0.1", to.port, "", 0, 20_000, "KEYS", ...keys);
    }
    for (const { url } of [to, from, third]) {
      await command(url, "CLUSTER", "SETSLOT", slot, "NODE", await idOf(to));
    }
  };
}

/** One address, whose new connections go to the port `target`. `edit` may change what comes back. */
export async function startProxy(target, edit) {
  const port = await freePort();
  const sockets = [];
  const server = createServer((client) => {
    const upstream = connect(proxy.target, "127.0.0.1");
    for (const socket of [client, upstream]) sockets.push(socket.on("error", () => {}));
    client.pipe(upstream).on("data", (data) => client.write(edit(String(data))));
  });
  await new Promise((resolve) => server.listen(port, "127.0.0.1", resolve));
  const proxy = {
    url: `redis://127.0.0.1:${port}`,
    target,
    [Symbol.asyncDispose]() {
      for (const socket of sockets) socket.destroy();
      return new Promise((resolve) => server.close(resolve));
    },
  };
  return proxy;
}

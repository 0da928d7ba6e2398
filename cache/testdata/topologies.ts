// A Redis cluster, and a master with a replica behind a sentinel, on loopback.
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

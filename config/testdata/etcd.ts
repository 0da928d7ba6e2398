// What the tests need to act on etcd behind a config's back.
import { connect, createServer, type Socket } from "node:net";
import { freePort } from "../../_tools/programs.ts";

export async function etcdClient(hosts: string, auth?: { username: string; password: string }) {
  const { Etcd3 } = await import("etcd3");
  const client = new Etcd3({ hosts, auth, grpcOptions: { "grpc.use_local_subchannel_pool": 1 } });
  return Object.assign(client, { [Symbol.dispose]: () => client.close() });
}

/** A relay to a loopback port, which can cut its clients off while the server goes on. */
export async function startRelay(target: number) {
  const port = await freePort();
  const sockets = new Set<Socket>();
  let isCut = false;
  const server = createServer((client) => {
    if (isCut) return void client.destroy();
    const upstream = connect(target, "127.0.0.1");
    for (const [from, to] of [[client, upstream], [upstream, client]]) {
      sockets.add(from);
      from.on("error", () => {}).on("close", () => to.destroy()).pipe(to);
    }
  });
  await new Promise<void>((resolve) => server.listen(port, "127.0.0.1", resolve));
  const cut = () => {
    isCut = true;
    for (const socket of sockets) socket.destroy();
  };
  return {
    url: `http://127.0.0.1:${port}`,
    cut,
    mend: () => isCut = false,
    [Symbol.asyncDispose]: () => new Promise((resolve) => server.close(resolve) && cut()),
  };
}

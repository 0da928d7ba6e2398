// Keeps track of the WebSockets and event streams that closing a server or an app has to end.
import { LISTENER, type ServerInfo } from "../_client.ts";
import { mountOf } from "../routing/_mount.ts";
import type { RoutedContext } from "../routing/_table.ts";

/** The request in each app that it passed, from the outermost one in. */
function contextsOf(ctx: RoutedContext): RoutedContext[] {
  const mount = mountOf(ctx.original);
  return mount ? [...contextsOf(mount.outer), ctx] : [ctx];
}

/** Calls `end` when one of the request's apps or its server closes. Gives what takes that back. */
export function endOnClose(ctx: RoutedContext, end: () => void): () => void {
  const contexts = contextsOf(ctx);
  const server = (contexts[0].serverInfo as ServerInfo | undefined)?.[LISTENER];
  const sets = contexts.map(({ services }) => services.streams);
  if (server) sets.push(server.ends);
  for (const set of sets) set.add(end);
  // The request was in flight when the server began to close.
  if (server?.isClosing) queueMicrotask(end);
  return () => sets.forEach((set) => set.delete(end));
}

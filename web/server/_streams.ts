// Keeps track of the WebSockets and event streams that closing a server or an app has to end.
import { LISTENER, type ServerInfo } from "../_client.ts";
import type { PartContext } from "../_services.ts";
import { mountOf } from "../routing/_mount.ts";
import type { RoutedContext } from "../routing/_table.ts";

/** The request as the server gave it to the outermost app. */
function outermost(ctx: RoutedContext): RoutedContext {
  const mount = mountOf(ctx.original);
  return mount ? outermost(mount.outer) : ctx;
}

/** Calls `end` when the request's app or server closes. Gives a function that takes that back. */
export function endOnClose(ctx: PartContext, end: () => void): () => void {
  const server = (outermost(ctx).serverInfo as ServerInfo | undefined)?.[LISTENER];
  const sets = server ? [ctx.services.streams, server.ends] : [ctx.services.streams];
  for (const set of sets) set.add(end);
  // The request was in flight when the server began to close.
  if (server?.isClosing) queueMicrotask(end);
  return () => sets.forEach((set) => set.delete(end));
}

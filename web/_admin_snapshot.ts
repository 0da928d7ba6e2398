import type { LoadingStats } from "../cache/mod.ts";
import type { TaskStatus } from "../task/mod.ts";
import type { RouteTraffic } from "./_admin_traffic.ts";

/** The figures that the page and `/metrics` both show. */
export interface Snapshot {
  startedAt: Date;
  traffic: readonly RouteTraffic[];
  tasks: TaskStatus[];
  caches: ({ name: string } & Partial<LoadingStats>)[];
}

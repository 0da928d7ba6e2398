import type { Logger } from "../_internal/logger.ts";
import type { Failures } from "./_failures.ts";
import type { RouteTable } from "./_route_table.ts";
import type { SessionStore } from "./_session_store.ts";
import type { StaticFiles } from "./_static.ts";
import type { Views } from "./_views.ts";
import type { Settings } from "./settings.ts";

/** What all the requests of one app share. */
export interface Services {
  readonly settings: Settings;
  readonly logger: Logger;
  readonly table: RouteTable;
  readonly views: Views;
  readonly staticFiles: StaticFiles;
  readonly failures: Failures;
  /** Absent while sessions are off. */
  readonly sessions: SessionStore | undefined;
}

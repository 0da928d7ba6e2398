export type { Duration } from "./_internal/duration.ts";
export type { Logger } from "./_internal/logger.ts";

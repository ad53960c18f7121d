export { inspectCluster } from "./inspect.ts";
export type { Log } from "./journal.ts";
export * from "./node-config.ts";
export type * from "./platform.ts";
export { previewChange } from "./preview.ts";
export { Reconciler } from "./reconciler.ts";
export type * from "./status.ts";

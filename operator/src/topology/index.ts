export { inspectCluster, type InspectOptions } from "./inspect.ts";
export type { Log } from "./journal.ts";
export * from "./node-config.ts";
export type * from "./platform.ts";
export { type Change, type Preview, previewChange } from "./preview.ts";
export { type PassResult, Reconciler, type ReconcilerOptions } from "./reconciler.ts";
export type * from "./status.ts";

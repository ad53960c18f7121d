import { readFileSync } from "node:fs";
import { findPackageJSON } from "node:module";

/** The Redis release whose protocol and commands the node has. Clients choose features by it. */
export const REDIS_VERSION = "8.8.0";

let version: string | undefined;
let run: string | undefined;

export function slotkeeperVersion(): string {
  version ??= /"version":\s*"([^"]+)"/.exec(readFileSync(findPackageJSON(import.meta.url)!, "utf8"))?.[1];
  return version ?? "unknown";
}

/** Differs each time the process starts. */
export function runId(): string {
  return (run ??= process.getBuiltinModule("node:crypto").randomBytes(20).toString("hex"));
}

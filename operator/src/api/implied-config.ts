import type { RedisClusterSpec } from "./spec.ts";

const SINGLE_SHARD = { "cluster-allow-cross-slot-keys": "yes", "cluster-databases": "16" };

/** `spec.config`, with the directives that other fields imply. */
export function configOf({
  config,
  singleShard,
}: Pick<RedisClusterSpec, "config" | "singleShard">): Record<string, string> {
  return singleShard ? { ...SINGLE_SHARD, ...config } : config;
}

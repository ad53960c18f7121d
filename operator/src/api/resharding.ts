import { bytesOf } from "./quantity.ts";
import type { RedisClusterSpec } from "./spec.ts";

/** The cap on one move of slots, in bytes a second, if there is one. */
export function moveRateOf({ resharding }: RedisClusterSpec): number | undefined {
  return bytesOf(resharding?.maxBytesPerSecond ?? "0") || undefined;
}

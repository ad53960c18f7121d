import { z } from "zod";
import { bytesOf } from "./quantity.ts";

const whole = (least: number, most: number) => z.int().min(least).max(most);

export const balanceSchema = z.enum(["Slots", "Memory", "Load"]);

export const autoscalingSchema = z.strictObject({
  minShards: whole(1, 1000).default(1).describe("The fewest shards."),
  maxShards: whole(1, 1000).describe("The most shards."),
  targetMemoryPercent: whole(10, 95).default(70).describe("How much of maxmemory a primary should use, on average."),
  targetCPUPercent: whole(10, 100)
    .optional()
    .describe("How much of one core a primary should use, on average. Without it, CPU is ignored."),
  scaleInAfterSeconds: whole(0, 604_800)
    .default(900)
    .describe("For how long a shard must have been spare before it is removed."),
});

interface Fields {
  singleShard?: boolean | undefined;
  resharding?: { maxBytesPerSecond?: Parameters<typeof bytesOf>[0] | undefined } | undefined;
  balance?: z.output<typeof balanceSchema> | undefined;
  autoscaling?: z.output<typeof autoscalingSchema> | undefined;
}

export const AUTOSCALING_RULES = [
  {
    path: ["autoscaling"],
    message: "autoscaling.maxShards must be at least minShards",
    holds: ({ autoscaling }: Fields) => !autoscaling || autoscaling.minShards <= autoscaling.maxShards,
    rule: "!has(self.autoscaling) || !has(self.autoscaling.minShards) || self.autoscaling.minShards <= self.autoscaling.maxShards",
  },
  {
    path: ["autoscaling"],
    message: "singleShard allows one shard only; remove it or autoscaling",
    holds: ({ autoscaling, singleShard }: Fields) => !autoscaling || !singleShard,
    rule: "!has(self.autoscaling) || !has(self.singleShard) || !self.singleShard",
  },
];

/** What decides where the slots go, and how fast. */
export function reshardingOf({ resharding, balance, autoscaling }: Fields) {
  return {
    maxBytesPerSecond: bytesOf(resharding?.maxBytesPerSecond ?? "0") || undefined,
    balance: balance === "Slots" ? undefined : balance,
    autoscaling,
  };
}

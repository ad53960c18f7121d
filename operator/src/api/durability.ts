import { z } from "zod";
import { count } from "./fields.ts";

export const durabilitySchema = z.strictObject({
  mode: z
    .enum(["Asynchronous", "Synchronous"])
    .default("Asynchronous")
    .describe("Synchronous answers a write only once every in-sync copy has it, so that no failover loses it."),
  minCopies: count(1, 10)
    .default(2)
    .describe("In Synchronous mode, the fewest nodes that hold each acknowledged write, the primary included."),
});

interface Shape {
  engine: string;
  replicasPerShard: number;
  durability?: z.output<typeof durabilitySchema> | undefined;
}

/** Undefined in asynchronous mode. */
export function minCopiesOf({ durability }: Pick<Shape, "durability">): number | undefined {
  return durability?.mode === "Synchronous" ? durability.minCopies : undefined;
}

const IS_ASYNCHRONOUS = "!has(self.durability) || self.durability.mode != 'Synchronous'";

export const DURABILITY_RULES = [
  {
    path: ["durability", "mode"],
    message: "Synchronous needs engine slotkeeper, as stock servers answer a write before any replica has it",
    holds: (spec: Shape) => minCopiesOf(spec) === undefined || spec.engine === "slotkeeper",
    rule: `${IS_ASYNCHRONOUS} || self.engine == 'slotkeeper'`,
  },
  {
    path: ["durability", "minCopies"],
    message: "minCopies cannot be more than replicasPerShard + 1; lower it, or add replicas",
    holds: (spec: Shape) => (minCopiesOf(spec) ?? 0) <= spec.replicasPerShard + 1,
    rule: `${IS_ASYNCHRONOUS} || self.durability.minCopies <= self.replicasPerShard + 1`,
  },
];

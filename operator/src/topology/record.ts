import { z } from "zod";

/** The steps between plain text and TLS; `tls-mode.ts` explains them. */
export const TLS_MODES = ["disabled", "allow", "prefer", "require"] as const;

const placeSchema = z.object({
  member: z.string(),
  shard: z.int(),
  /** The member has since answered under another ID, so this node and its data are no more. */
  replaced: z.boolean().optional(),
});

const recordSchema = z.object({
  /** `formed` is never left, which is what stops a second bootstrap. */
  stage: z.enum(["new", "creating", "restoring", "adopting", "formed"]).default("new"),
  /** The cluster began with no members, so no volume can hold an earlier cluster. */
  fresh: z.boolean().default(false),

  /** By node ID, the member that last answered with it: all that is known of a node that does not answer. */
  nodes: z.record(z.string(), placeSchema).default({}),
  /** By shard, the ID of the node that last led it or was told to; empty if none has. */
  leaders: z.array(z.string()).default([]),
  /** For each shard of a cluster being adopted, one of its slots. */
  anchors: z.array(z.int()).default([]),
  /** The number of shards that autoscaling has chosen. */
  shards: z.int().optional(),
  /** Slots in the move under way, or 0. While set, a new primary is searched for keys that a failover stranded. */
  moving: z.int().default(0),
  /** Moves that may be unfinished: `from` the source's tenure, `to` a shard. */
  moves: z
    .array(z.object({ from: z.string(), to: z.int(), slots: z.array(z.tuple([z.int(), z.int()]).readonly()) }))
    .optional(),
  /** By shard, the tenure of the primary that was last seen with no keys outside its slots. */
  clean: z.array(z.string()).default([]),
  /** Whether a shard may be under a roster, so that those must be read. */
  hasRosters: z.boolean().optional(),
  /** Whether a stock node may be on the bus, which cannot prove the cluster secret. */
  stockPeers: z.boolean().default(false),
  /** The step towards or away from TLS that the nodes have been given. */
  tls: z
    .object({
      mode: z.enum(TLS_MODES),
      /** Some node may be at another step. */
      isMixed: z.boolean().optional(),
      /** The instances that may have connections in plain text, and so count as outdated. */
      relink: z.array(z.string()).optional(),
    })
    .optional(),
  /** Values from the spec that a node has taken. One that leaves the spec stays until it is back at its default. */
  directives: z.record(z.string(), z.string()).default({}),
  /** By digest of a wanted setting, digests of how nodes spell it when they have it. */
  spellings: z.record(z.string(), z.array(z.string())).default({}),
  /** The change that is under way, which names the phase until the cluster is ready again. */
  operation: z.enum(["Creating", "Adopting", "Scaling", "Rolling"]).optional(),
});

/** The little that cannot be read from the nodes, kept by the platform across restarts of the operator. */
export type ClusterRecord = z.infer<typeof recordSchema>;
export type Place = z.infer<typeof placeSchema>;

export function parseRecord(text: string | undefined): ClusterRecord {
  try {
    return recordSchema.parse(JSON.parse(text || "{}"));
  } catch {
    throw new Error("the operator's record of this cluster is damaged; delete it, and it is rebuilt from the nodes");
  }
}

import { z } from "zod";

const recordSchema = z.object({
  /** `formed` is never left, which is what stops a second bootstrap. */
  stage: z.enum(["new", "restoring", "adopting", "formed"]).default("new"),
  /** The node ID that each member last answered with: all that is known of a member that does not answer. */
  nodes: z.record(z.string(), z.string()).default({}),
  /** For each shard of a cluster being adopted, one of its slots. */
  anchors: z.array(z.int()).default([]),
  /** Slots in the move under way, or 0. While set, a new primary is searched for keys that a failover stranded. */
  moving: z.int().default(0),
  /** Whether a stock node may be on the bus, which cannot prove the cluster secret. */
  stockPeers: z.boolean().default(false),
  /** Directives that have been set, so that one which leaves the spec returns to its default. */
  directives: z.array(z.string()).default([]),
  /** By digest of a wanted setting, digests of how nodes spell it when they have it. */
  spellings: z.record(z.string(), z.array(z.string())).default({}),
});

/** The little that cannot be read from the nodes, kept by the platform across restarts of the operator. */
export type ClusterRecord = z.infer<typeof recordSchema>;

export function parseRecord(text: string | undefined): ClusterRecord {
  try {
    return recordSchema.parse(JSON.parse(text || "{}"));
  } catch {
    throw new Error("the operator's record of this cluster is damaged; delete it, and it is rebuilt from the nodes");
  }
}

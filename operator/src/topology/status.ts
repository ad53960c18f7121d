import type { Endpoint, SlotRange } from "./platform.ts";

/** What one pass found. `keys`, `usedMemory` and `lag` change with traffic; the rest only when the cluster does. */
export interface ClusterStatus {
  phase: Phase;
  conditions: Record<"Available" | "Ready" | "Progressing" | "Degraded", Condition> & { Durable?: Condition };
  shards: ShardStatus[];
  /** Slots moved so far and in all, while slots are moving. */
  move?: { moved: number; total: number } | undefined;
  /** What stands in the way, and what a person can do about it. */
  blockers: string[];
  /** The members that are no good copy of their shard, or are cut off from it, whatever they say of themselves. */
  doubted: string[];
  /** No slot is open, and this pass moved none. */
  slotsAtRest: boolean;
  /** Every member answered, and has the current users, passwords and certificate. */
  accessApplied: boolean;
}

export type Phase =
  | "Creating"
  | "Restoring"
  | "Adopting"
  | "Repairing"
  | "Scaling"
  | "Rolling"
  | "Configuring"
  | "Balancing"
  | "Paused"
  | "Ready";

export interface Condition {
  status: boolean;
  /** One word in UpperCamelCase. */
  reason: string;
  message: string;
}

export interface ShardStatus {
  index: number;
  /** The name of the member that is the primary. */
  primary: string | undefined;
  slots: SlotRange[];
  slotCount: number;
  /** In synchronous mode: its term, the members that are in sync, and how many it needs. */
  term?: number | undefined;
  inSync?: string[] | undefined;
  minCopies?: number | undefined;
  /** The primary first. */
  nodes: NodeStatus[];
}

export interface NodeStatus {
  /** The member's name, or `host:port` for a node that is no member. */
  name: string;
  id: string | undefined;
  address: Endpoint | undefined;
  role: "primary" | "replica" | "unknown";
  /** `ok` is a serving primary or a synced replica. */
  health: "ok" | "joining" | "syncing" | "loading" | "unreachable" | "down";
  zone: string | undefined;
  host: string | undefined;
  /** Such as "valkey 8.0.1". */
  version: string | undefined;
  keys: number | undefined;
  usedMemory: number | undefined;
  /** 0 for no limit. */
  maxMemory: number | undefined;
  /** Bytes of the replication stream that a replica has yet to apply. */
  lag: number | undefined;
}

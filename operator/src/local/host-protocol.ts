/** What `startCluster()` and the process that hosts its cluster say to each other. */
import type { ClusterNode, ClusterOptions, ClusterShape, ClusterShard } from "../index.ts";

export interface HostCalls {
  start(options: ClusterOptions): Promise<void>;
  shards(nothing: null): Promise<ClusterShard[]>;
  primaryOf(key: string): Promise<ClusterNode>;
  scale(shape: ClusterShape): Promise<void>;
  failover(shard: number | ClusterNode): Promise<ClusterNode>;
  kill(node: ClusterNode): Promise<void>;
  heal(nothing: null): Promise<void>;
}

export interface HostRequest {
  readonly id: number;
  readonly name: keyof HostCalls;
  readonly argument: unknown;
}

export interface HostReply {
  readonly id: number;
  readonly result?: unknown;
  readonly error?: string;
  readonly nodes?: ClusterNode[];
}

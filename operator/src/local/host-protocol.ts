// What `startCluster()` and the process that hosts its cluster say to each other. It imports nothing, as the package's
// types include it.

export interface ClusterShape {
  /** The number of primaries. 3 unless given. */
  shards?: number;
  /** The number of replicas of each primary. 0 unless given. */
  replicasPerShard?: number;
}

export interface ClusterOptions extends ClusterShape {
  /** redis.conf directives for every node, such as `{ maxmemory: "64mb" }`. */
  config?: Record<string, string | number | boolean>;
  /** As `spec.durability`. `{ mode: "Synchronous" }` loses no acknowledged write, and needs a replica. */
  durability?: { mode?: "Asynchronous" | "Synchronous"; minCopies?: number };
  /** The password that clients must give. None unless given. */
  password?: string;
  /** A stock `redis-server` or `valkey-server` to run in place of Slotkeeper's node: a path, or a name on PATH. */
  server?: string;
  /** Also run a proxy, which serves the whole cluster as one Redis at `Cluster.proxy`. */
  proxy?: boolean;
  /** One shard that allows what a lone Redis does: keys of any slots together, and 16 databases. */
  singleShard?: boolean;
  /** How long the start, and each later operation, may take before it fails and says why. 60,000 unless given. */
  timeoutMs?: number;
}

export interface ClusterNode {
  host: string;
  port: number;
}

export interface ClusterShard {
  /** Undefined while the shard has no live primary. */
  primary: ClusterNode | undefined;
  /** Those that are alive and synced. */
  replicas: ClusterNode[];
  /** First and last slot of each range. */
  slots: [number, number][];
}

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
  readonly proxy?: ClusterNode | undefined;
}

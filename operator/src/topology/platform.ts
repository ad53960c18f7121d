import type { TlsMode } from "./tls-mode.ts";

/** What the reconciler needs from whatever runs the nodes: Kubernetes, local processes or the simulator. */
export interface Platform {
  /** Called for each pass and before a member is stopped, so it should be cheap. It may lag behind the world, but never behind the calls below. */
  snapshot(): Promise<Snapshot>;
  /**
   * Makes the shard consist of the ordinals 0 to `size - 1`; 0 removes the shard. Members beyond that are stopped and
   * their volumes deleted, and an ordinal does not start again before its old volume is gone. Does not wait for either.
   */
  resize(shard: number, size: number): Promise<void>;
  /**
   * Stops this `instance` politely and starts the member on the newest revision, with its volume. Does not wait, and
   * does nothing if the instance has been replaced already. Rejects while a disruption budget allows no eviction.
   */
  restart(member: Member, files?: Files): Promise<void>;
  /** Stores the reconciler's record durably before it resolves. Called only on a change. It holds no secret. */
  remember(record: string): Promise<void>;
  /** Where synchronous mode keeps its rosters. */
  readonly rosters: RosterStore;
  emit(event: ClusterEvent): void;
  /**
   * Loads the backup that `desired.bootstrap` asks for into the new, empty primaries. It runs beside the passes, and
   * is called again after a failure or a restart of the operator, so it must overwrite keys that it loaded before.
   */
  restore?(primaries: readonly SlotOwner[], report: (progress: string) => void, signal: AbortSignal): Promise<void>;
}

/**
 * What may become of a member's files in a restart. Without it, they stay.
 * - `expendable`: its shard has the data elsewhere, so a volume that is outdated may be replaced.
 * - `damaged`: they are moved into a folder beside them, and it starts empty.
 */
export type Files = "expendable" | "damaged";

export interface StoredRosters {
  text: string | undefined;
  /** Tells this state from every other that the store has had. Undefined while it holds nothing. */
  revision: string | undefined;
}

export interface RosterStore {
  /** From the store itself, never from a cache. */
  read(): Promise<StoredRosters>;
  /** Stores the text durably, if the store is still as it was read. Rejects if not, and if the outcome is unknown. */
  replace(read: StoredRosters, text: string): Promise<void>;
}

export interface Snapshot {
  desired: Desired;
  access: Access;
  /** By shard, the size last given to `resize`; 0 or missing for a shard that does not exist. */
  sizes: readonly number[];
  /** Every ordinal below its shard's size, even one with no process yet, and any beyond it that is still stopping. */
  members: readonly Member[];
  /** What was last given to `remember`. */
  record: string | undefined;
  /** While set, no slot move starts; the text says why. `ClusterStatus.slotsAtRest` tells when the last has ended. */
  holdSlotMoves?: string | undefined;
}

export type Engine = "slotkeeper" | "redis" | "valkey";

export interface Desired {
  shards: number;
  replicasPerShard: number;
  engine: Engine;
  /** The release that new members will run, such as "7.2.4", if an image tag or `--version` tells. */
  engineVersion?: string | undefined;
  /** Lower-case directives, with values as CONFIG SET takes them. */
  config: Readonly<Record<string, string>>;
  /** Whether primaries are spread over zones, and over hosts. */
  spread: { zones: boolean; hosts: boolean };
  /** In synchronous mode, on how many nodes every acknowledged write is. */
  minCopies?: number | undefined;
  takeover: "Fenced" | "Never";
  onShardLoss: "Wait" | "Recreate";
  /** The most that one move of slots sends. */
  maxBytesPerSecond?: number | undefined;
  /** What the shards share evenly, if not the number of slots. */
  balance?: "Memory" | "Load" | undefined;
  /** With it, `shards` is only where the count starts. */
  autoscaling?:
    | {
        minShards: number;
        maxShards: number;
        targetMemoryPercent: number;
        targetCPUPercent?: number | undefined;
        scaleInAfterSeconds: number;
      }
    | undefined;
  /** The limit that new members get, and how much of it a node may fill. */
  memory?: { limit: number; room: number } | undefined;
  tls?:
    | {
        mode: TlsMode;
        /** Those that name the certificate's files. */
        directives: Readonly<Record<string, string>>;
        /** While set, the nodes take no further step towards `mode`; the text says why. */
        hold?: string | undefined;
      }
    | undefined;
  /** Where the first data comes from. Ignored once the cluster has been formed. */
  bootstrap?:
    { kind: "restore" } | { kind: "adopt"; seeds: readonly Endpoint[]; login?: Login | undefined } | undefined;
  /** Observe and report, but change nothing. */
  paused: boolean;
}

export interface Endpoint {
  host: string;
  port: number;
}

export interface Address extends Endpoint {
  /** `host` is a numeric IP here, as CLUSTER MEET takes no names. */
  busPort: number;
}

/** One place for a node: a pod or a child process. Its role and node ID are observed, never assumed. */
export interface Member {
  name: string;
  shard: number;
  ordinal: number;
  /**
   * Unique across clusters and constant across restarts. The node is started with it as `IDENTITY_DIRECTIVE`, which is
   * how a stranger that has taken over the member's address is told apart.
   */
  identity: string;
  /** Changes whenever the member is recreated: a pod's UID, a process ID. Undefined while there is nothing to restart. */
  instance: string | undefined;
  /**
   * - `running`: has a process, as far as the platform knows. A member on a silent host stays `running`.
   * - `stopping`: has been told to stop, and may still have a process.
   * - `gone`: certainly has no process: not created, not scheduled, not started, or seen to have exited.
   */
  state: "running" | "stopping" | "gone";
  /** Why it does not run, in the platform's words: "ImagePullBackOff", "exited with code 1". */
  problem?: string | undefined;
  /** Its last process gave up over a file that it could not make sense of. */
  isDamaged?: boolean | undefined;
  /** In bytes. */
  memoryLimit?: number | undefined;
  address: Address | undefined;
  zone?: string | undefined;
  host?: string | undefined;
  /** Whether it runs the newest revision. A revision covers `restartDirectives`, but no other directive or secret. */
  upToDate: boolean;
  /** Whether its data outlives its process. */
  persistent: boolean;
  /** Directives that follow from this instance, such as `maxmemory` from its limit. `Desired.config` overrides them. */
  defaults?: Readonly<Record<string, string>> | undefined;
}

/** The current password first, then earlier ones that must still be accepted. */
export type Passwords = readonly [string, ...string[]];

export interface Login {
  username?: string | undefined;
  password: string;
}

export interface User {
  name: string;
  /** As `Passwords`; none at all means that no password is needed. */
  passwords: readonly string[];
  /** ACL rules such as "~app:* +@read", without passwords. */
  rules: string;
}

export interface Access {
  /**
   * The passwords of `OPERATOR_USER` and `REPLICATION_USER`, who exist even where clients need none. Drop an earlier one
   * only after `ClusterStatus.accessApplied`.
   */
  operator: Passwords;
  replication: Passwords;
  /** Every other user, `default` among them. Users that are not listed are deleted. */
  users: readonly User[];
  /** The `cluster-secret` of Slotkeeper nodes. */
  clusterSecret?: string | undefined;
  /** A platform keeps it after TLS has left the spec, for as long as the record says that a node may use it. */
  tls?: Tls | undefined;
  /** The reconciler's: a second way to try, while nodes may differ in their use of TLS. */
  fallback?: { tls: Tls | undefined } | undefined;
}

/** The paths of a `Tls`. */
export type TlsFiles = Readonly<Record<keyof Tls, string>>;

/** PEM text. While a CA is being replaced, `ca` holds the old one too, or nodes that still use it cannot be reached. */
export interface Tls {
  ca: string;
  cert: string;
  key: string;
}

export interface ClusterEvent {
  type: "Normal" | "Warning";
  /** One word in UpperCamelCase. */
  reason: string;
  message: string;
}

/** First and last slot, both included. */
export type SlotRange = readonly [number, number];

export interface SlotOwner {
  shard: number;
  address: Endpoint;
  slots: readonly SlotRange[];
}

import type { Progress } from "../protocol/roster.ts";

/** Everything that the state machine reads from outside. It never changes any of it. */
export interface Environment {
  /** Whole milliseconds on a clock that never jumps. */
  now(): number;
  /** Unix milliseconds. Only gossip and reports use it, so a jump cannot fire a timeout. */
  wallClock(): number;
  /** Uniform in [0, 1). */
  random(): number;
  newNodeId(): string;
  isShuttingDown(): boolean;
  readonly data: LocalData;
}

/** How far this node's replication has come. */
export interface LocalCopy {
  /** Stream bytes produced (primary) or applied (replica). */
  offset(): number;
  /** The ID of that stream. */
  history(): string;
  /** Milliseconds since the primary was last heard on the replication link; Infinity if never. */
  age(): number;
  isLinkUp(): boolean;
  /** A command from the primary could not be applied, so this copy is wrong. */
  hasDiverged(): boolean;
  /** What was found on disk at start-up. */
  restored(): "nothing" | "snapshot" | "log";
  /** Whether those files, by their own account, hold every write that this node had made. */
  areFilesWhole(): boolean;
  /** Whether it has neither written nor been copied since it started. */
  isAsRestored(): boolean;
  /** A full sync does not fit beside the copy that it must keep. */
  lacksRoom(): boolean;
  /** These two concern a primary under a roster. */
  hasLease(): boolean;
  progress(): Progress;
}

/** That, and the keys and links of this node. */
export interface LocalData extends LocalCopy {
  hasOnlineReplica(): boolean;
  /** A MIGRATE has sent keys, and will delete them here when its target answers. */
  hasKeysInFlight(): boolean;
  keyCount(): number;
  keysInSlot(slot: number): number;
}

/** The atomic slot moves that this node's data says its shard is part of. */
export interface OpenMoves {
  readonly isEngaged: boolean;
  covers(slot: number): boolean;
  /** Whether a claim by this node on our slots may be part of a move, rather than a failover of our shard. */
  mayLoseSlotsTo(id: string): boolean;
}

export interface Settings {
  /** The three ports as they are announced. */
  readonly port: number;
  readonly secondaryPort: number;
  readonly busPort: number;
  /** Whether `port` is a TLS port, and `secondaryPort` the plain one. */
  readonly isTls: boolean;
  readonly announceIp: string;
  readonly hostname: string;
  readonly preferredEndpoint: "ip" | "hostname" | "unknown-endpoint";
  readonly nodeTimeout: number;
  readonly fastFailover: boolean;
  readonly restartHold: boolean;
  readonly replicaValidityFactor: number;
  readonly replicaPingPeriod: number;
  readonly noFailover: boolean;
  readonly requireFullCoverage: boolean;
  readonly allowReplicaMigration: boolean;
  readonly migrationBarrier: number;
}

/** `tick` is called this often. */
export const TICK_MS = 100;

/** How long a confirmation lets a primary answer reads. It only saves round trips, so it can be short. */
export const LEASE_MS = 250;

/** A time before any other; small enough for V8 to keep unboxed. */
export const NEVER = -(2 ** 30);

import type { Peer } from "../../cluster/peer.ts";
import type { Entry, Message, Move } from "./move.ts";

/** A connection to another primary. What is sent on it arrives in order, keys included, or the channel closes. */
export interface Channel {
  send(message: Message): void;
  /** What was sent still goes out, and nothing more is heard of it. */
  close(): void;
}

/** Who has this node's stream up to the moment at which it was asked. */
export interface Receipt {
  /** True also if there is no log to write. */
  readonly isOnDisk: boolean;
  isOn(replicaId: string): boolean;
  /** In synchronous mode. */
  isOnEveryMember(): boolean;
}

/** Sends a move's keys, and each later write to them, down a channel. */
export interface Copy {
  /** Every key has been sent once. */
  readonly isWhole: boolean;
  /** The bytes so far, and those of them that the target has yet to apply. */
  readonly size: number;
  readonly memory: number;
  stop(): void;
}

/** All that the core asks of the node that runs it. None of these calls back into the core before it returns. */
export interface Surroundings {
  /** The stream must stand still, for a failover or a shutdown. */
  isPaused(): boolean;
  /** Adds an entry to the stream, for the replicas and the log. */
  append(entry: Entry): void;
  requestReceipt(): Receipt;
  /** Whether a node replicates from this one that does not know slot moves. */
  hasForeignReplica(): boolean;
  dial(peer: Peer): Channel;
  startCopy(move: Move, channel: Channel): Copy;
  /** Applies what a `Copy` sends on the channel, until the channel is closed. */
  startIntake(move: Move, channel: Channel): void;
  log(level: "info" | "warn", text: string): void;
}

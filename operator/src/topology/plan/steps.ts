import type { Roster } from "../../../../node-image/src/protocol/roster.ts";
import type { LiveNode } from "../observe/node.ts";
import type { ClusterEvent, Files, Member, SlotOwner, SlotRange, User } from "../platform.ts";
import type { Phase } from "../status.ts";

/** Of a step by which an empty node may come to serve: whose function libraries it gets. */
interface Recreation {
  librariesFrom?: LiveNode | undefined;
}

/** One thing to do. Each may be cut short or repeated without harm. */
export type Step =
  /** A `witness` is the primary whose data makes the step safe. It is asked once more just before. */
  | { kind: "resize"; shard: number; size: number; leaving: readonly Member[]; witness?: LiveNode | undefined }
  | { kind: "restart"; member: Member; isInService: boolean; witness?: LiveNode | undefined; files?: Files | undefined }
  | { kind: "rewrite-files"; node: LiveNode; dialect: "redis" | "valkey" }
  | { kind: "restore"; primaries: SlotOwner[] }
  | { kind: "meet"; node: LiveNode; peers: LiveNode[] }
  | { kind: "forget"; node: LiveNode; ids: string[] }
  | { kind: "replicate"; node: LiveNode; primaryId: string }
  /** Turns a replica of another shard into an empty primary. */
  | { kind: "detach"; node: LiveNode }
  /** Gives a new cluster's slots to a primary. */
  | { kind: "assign"; node: LiveNode; slots: SlotRange[]; epoch: number | undefined }
  /** Takes slots that no node serves, under a new epoch. */
  | ({ kind: "claim"; node: LiveNode; slots: SlotRange[] } & Recreation)
  /** The step rests on the member `gone` having no process, which is checked once more just before. */
  | ({
      kind: "failover";
      node: LiveNode;
      mode: "handover" | "force" | "takeover";
      gone?: Member | undefined;
    } & Recreation)
  /** Has a node promise a term, after the `leader` has in a handover. The next pass begins that term. */
  | { kind: "promise"; node: LiveNode; leader: LiveNode | undefined; term: number }
  /** Tells nodes of the roster that the record has. */
  | { kind: "roster"; roster: Roster; primary: LiveNode | undefined; others: readonly LiveNode[] }
  /** Lets a primary serve that has held back since it restarted. */
  | ({ kind: "release"; node: LiveNode } & Recreation)
  /** With `isOpen`, it finishes a move that has begun. The source starts no other for `restMs`. */
  | { kind: "move"; node: LiveNode; target: LiveNode; slots: readonly number[]; isOpen: boolean; restMs?: number }
  /** Starts an atomic move, which the nodes then finish by themselves. Our engine keeps to `bytesPerSecond`, 0 being no cap. */
  | {
      kind: "transfer";
      node: LiveNode;
      target: LiveNode;
      slots: readonly number[];
      bytesPerSecond: string;
      restMs: number;
    }
  /** Calls off the atomic moves that the node was told to make. */
  | { kind: "cancel-transfers"; node: LiveNode }
  /** Has a source serve the slots again that it offered to a shard of which no copy is left. */
  | { kind: "reclaim"; node: LiveNode }
  /** Deletes the stale keys that a node has in slots of `owner`. */
  | { kind: "drop-keys"; node: LiveNode; owner: LiveNode; slots: readonly number[] }
  | { kind: "close-slots"; node: LiveNode; slots: readonly number[] }
  | { kind: "set-user"; node: LiveNode; user: User; enabled: boolean }
  | { kind: "delete-user"; node: LiveNode; name: string }
  | { kind: "set-directive"; node: LiveNode; name: string; value: string }
  /** Like `set-directive`, for values that must not be shown or remembered. */
  | { kind: "set-secrets"; node: LiveNode; values: Record<string, string> }
  /** Each of the changes is one CONFIG SET. */
  | { kind: "set-tls"; node: LiveNode; changes: Record<string, string>[] }
  | { kind: "reload-certificate"; node: LiveNode };

export type StepOf<Kind extends Step["kind"]> = Extract<Step, { kind: Kind }>;

/** Names a step from one pass to the next, whatever its details are. */
export function keyOf(step: Step): string {
  if ("node" in step) return `${step.kind} ${step.node.name}`;
  if (step.kind === "roster") return `roster ${step.roster.primary}`;
  if (step.kind === "restart") return `restart ${step.member.name}`;
  return step.kind === "resize" ? `resize ${step.shard}` : step.kind;
}

export interface PlannedStep {
  step: Step;
  phase: Phase;
  /** What is done and why, for the log and the status. */
  text: string;
  /** Set if the step is worth an event. */
  event?: Omit<ClusterEvent, "message"> | undefined;
}

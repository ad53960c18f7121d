import type { LiveNode } from "../observe/node.ts";
import type { Step, StepOf } from "./steps.ts";

/**
 * Something that a step relies on, and how it uses it. The steps of a pass are planned from one look and taken together,
 * so two may need the same thing only if they use it in the same way. Without a `use`, a step needs it to itself.
 */
export interface Need {
  what: string;
  use?: string;
}

export function clashes(a: Need, b: Need): boolean {
  return a.what === b.what && (a.use === undefined || a.use !== b.use);
}

/** Voters have one vote per epoch, so elections are held one at a time. */
const ELECTION: Need = { what: "election" };
/** Keys that are on their way are lost if either end changes its primary. */
const keys = (use: "moving" | "at rest"): Need => ({ what: "keys", use });
/** Slots are shared out anew only once it is settled whose they are. */
const slotMap = (use: "repairing" | "rebalancing"): Need => ({ what: "slot map", use });
/** Only a node that knows no other accepts its first epoch. */
const acquaintance = (use: "apart" | "joining"): Need => ({ what: "acquaintance", use });
/** A node that gives and takes at once could outrank a slot's new owner, and one that is being filled only looks empty. */
const member = (name: string, use: "giving" | "taking" | "leaving"): Need => ({ what: `member ${name}`, use });
/** Which member leads a shard. */
const lead = (shard: number | undefined): Need => ({ what: `lead of shard ${shard}` });
/** Which members of a shard run. A roll and a handover count on all of them. */
const copies = (shard: number | undefined): Need => ({ what: `copies of shard ${shard}` });
const changingCopies = (shard: number): Need => ({ ...copies(shard), use: "changing" });

export function needsOf(step: Step): Need[] {
  switch (step.kind) {
    case "resize":
      return needsOfResize(step);
    case "restart": {
      const { shard } = step.member;
      return step.isInService ? [keys("at rest"), lead(shard), copies(shard)] : [changingCopies(shard)];
    }
    case "failover": {
      const shard = step.node.member?.shard;
      return [ELECTION, keys("at rest"), lead(shard), ...(step.mode === "handover" ? [copies(shard)] : [])];
    }
    case "promise": {
      const shard = step.node.member?.shard;
      return [keys("at rest"), lead(shard), ...(step.leader ? [copies(shard)] : [])];
    }
    case "move":
      return [keys("moving"), slotMap(step.isOpen ? "repairing" : "rebalancing"), ...endsOf(step.node, step.target)];
    case "drop-keys":
      return [slotMap("repairing"), keys("at rest"), lead(step.node.member?.shard)];
    case "transfer": {
      // A Redis node takes part in one atomic move at a time.
      const isSerial = step.node.dialect === "redis";
      const ends = endsOf(step.node, step.target).map((need) => (isSerial ? { what: need.what } : need));
      return [keys("moving"), slotMap("rebalancing"), ...ends];
    }
    case "reclaim":
    case "claim":
    case "close-slots":
      return [slotMap("repairing")];
    case "assign":
      return [acquaintance("apart")];
    case "meet":
    case "replicate":
    case "detach":
      return [acquaintance("joining")];
    case "roster":
    case "restore":
    case "rewrite-files":
    case "forget":
    case "release":
    case "cancel-transfers":
    case "set-user":
    case "delete-user":
    case "set-directive":
    case "set-secrets":
    case "set-tls":
    case "reload-certificate":
      return [];
  }
}

function needsOfResize({ shard, leaving }: StepOf<"resize">): Need[] {
  const removals = leaving.map(({ name }) => member(name, "leaving"));
  return [changingCopies(shard), ...removals, ...(leaving.length > 0 ? [lead(shard)] : [])];
}

function endsOf(source: LiveNode, target: LiveNode): Need[] {
  return [member(source.name, "giving"), member(target.name, "taking")];
}

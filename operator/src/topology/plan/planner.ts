import type { ClusterRecord } from "../record.ts";
import { type History, PassPlan, type Plan } from "./plan.ts";
import { keepAccess } from "./rules/access.ts";
import { adopt } from "./rules/adoption.ts";
import { autoscale } from "./rules/autoscaling.ts";
import { advanceStage, assignFirstSlots, restoreBackup } from "./rules/bootstrap.ts";
import { keepBusSecret } from "./rules/bus-secret.ts";
import { keepDirectives } from "./rules/directives.ts";
import { relieveFailingDisks, setDamagedFilesAside } from "./rules/disks.ts";
import { recoverPrimaries, relieveStoppingPrimaries } from "./rules/failover.ts";
import { compareFunctions } from "./rules/functions.ts";
import { claimUnclaimedSlots } from "./rules/lost-slots.ts";
import { awaitMembers, forgetGhosts, introduceNodes } from "./rules/membership.ts";
import { closeOpenSlots } from "./rules/open-slots.ts";
import { attachReplicas } from "./rules/replicas.ts";
import { rebalanceSlots } from "./rules/resharding.ts";
import { noteLeaders, releaseRestartedPrimaries } from "./rules/restarts.ts";
import { replaceBrokenMembers, roll } from "./rules/roll.ts";
import { keepRosters } from "./rules/rosters.ts";
import { growShards, shrinkShards } from "./rules/sizes.ts";
import { spreadPrimaries } from "./rules/spread.ts";
import { switchTls } from "./rules/tls.ts";
import { watchTransfers } from "./rules/transfers.ts";
import { keepSpellings } from "./spellings.ts";
import { reviewMoves } from "./stale-keys.ts";
import type { Topology } from "./topology.ts";
import { spellingKeys } from "./wanted-settings.ts";

type Rule = (topology: Topology, plan: Plan) => void;

/** Before it is known whether the members hold a cluster, nothing that bears on one may be sent to them. */
const BEFORE_FIRST_CONTACT: Rule[] = [switchTls, growShards, shrinkShards, replaceBrokenMembers, awaitMembers];

/**
 * Repair comes before change: of two steps that clash, the earlier rule's is taken. Steps for one node run in this
 * order; steps for different nodes run together.
 */
const RULES: Rule[] = [
  keepRosters,
  recoverPrimaries,
  claimUnclaimedSlots,
  releaseRestartedPrimaries,
  relieveStoppingPrimaries,
  relieveFailingDisks,
  setDamagedFilesAside,
  switchTls,
  keepAccess,
  keepBusSecret,
  keepDirectives,
  assignFirstSlots,
  forgetGhosts,
  introduceNodes,
  closeOpenSlots,
  watchTransfers,
  attachReplicas,
  restoreBackup,
  adopt,
  growShards,
  rebalanceSlots,
  autoscale,
  shrinkShards,
  replaceBrokenMembers,
  roll,
  awaitMembers,
  spreadPrimaries,
  compareFunctions,
  noteLeaders,
];

/** Decides what to do next. It does no I/O and changes none of its arguments. */
export function planPass(topology: Topology, record: ClusterRecord, history: History): PassPlan {
  const plan = new PassPlan({ ...record, nodes: topology.places }, history);
  keepSpellings(plan, spellingKeys(topology.snapshot, record));
  reviewMoves(topology, plan, record);
  if (!advanceStage(topology, plan)) return plan;
  for (const rule of plan.record.stage === "new" ? BEFORE_FIRST_CONTACT : RULES) rule(topology, plan);
  notePromotions(plan);
  plan.record.operation = operationOf(plan);
  return plan;
}

/** The record is stored before any step is taken, so it knows of a successor that no running node has heard of. */
function notePromotions({ steps, record }: PassPlan): void {
  for (const { step } of steps) {
    const isPromotion = step.kind === "failover" || step.kind === "claim";
    if (isPromotion && step.node.member) record.leaders[step.node.member.shard] = step.node.id;
  }
}

function operationOf(plan: PassPlan): ClusterRecord["operation"] {
  const { activities, record } = plan;
  if (activities.length === 0) return undefined;
  if (record.stage !== "formed") return record.stage === "adopting" ? "Adopting" : "Creating";
  const begun = plan.steps.find(({ step }) => ["resize", "restart", "move", "transfer"].includes(step.kind))?.phase;
  return begun === "Scaling" || begun === "Rolling" ? begun : record.operation;
}

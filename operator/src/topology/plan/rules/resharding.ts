import { countSlots } from "../../../../../node-image/src/protocol/node-line.ts";
import { slotsToGive, surpluses, transfers } from "../../balance.ts";
import { MOVE_RATE_DIRECTIVE } from "../../node-config.ts";
import type { LiveNode } from "../../observe/node.ts";
import { describeRanges, rangesOf } from "../../slot-ranges.ts";
import { canRead } from "../../software.ts";
import type { Plan } from "../plan.ts";
import { isSynced, type Shard } from "../shards.ts";
import { isAtRest } from "../stale-keys.ts";
import type { Topology } from "../topology.ts";
import { holdOnChange } from "./bootstrap.ts";
import { mayMoveBetween, planMove } from "./open-slots.ts";
import { wayBetween } from "./transfers.ts";
import { movesByWeight } from "./weights.ts";

const LOST_MS = 5000;
/** One atomic move takes about this much, so that progress shows, a failure costs little, and `paused` soon holds. */
const TRANSFER = { bytes: 256 * 1024 * 1024, secondsUnderCap: 5 };

/** A primary that owns slots, or is meant to. */
interface Party {
  shard: Shard;
  id: string | undefined;
  node: LiveNode | undefined;
  /** Whether it is to end with a share of the slots. */
  stays: boolean;
}

interface Move {
  from: Party;
  to: Party;
  slots: number;
  /** Which ones, if it matters. */
  chosen?: number[];
}

/** Moves the fewest slots that leave the wanted shards within one slot of each other. */
export function rebalanceSlots(topology: Topology, plan: Plan): void {
  if (plan.record.stage !== "formed" || !knowsEverySlot(topology, plan)) return;
  const parties = partiesIn(topology);
  if (topology.desired.balance) return rebalanceByWeight(topology, plan, parties);
  const flights = flightsIn(topology);
  const flying = (end: "sourceId" | "targetId", id: string | undefined) =>
    flights.reduce((sum, flight) => sum + (flight[end] === id ? countSlots(flight.slots) : 0), 0);
  const counts = parties.map(
    ({ id }) => topology.ownership.countOf(id) - flying("sourceId", id) + flying("targetId", id),
  );
  const surplus = withoutLostSlots(surpluses(counts, topology.desired.shards), topology.ownership.unclaimed.length);
  const left = surplus.reduce(
    (sum, slots) => sum + Math.max(0, slots),
    countSlots(flights.flatMap(({ slots }) => slots)),
  );
  if (left === 0) return finishMove(topology, plan);

  const pair = (amounts: readonly number[]): Move[] =>
    transfers(amounts).map(({ from, to, slots }) => ({ from: parties[from]!, to: parties[to]!, slots }));
  if (!mayGoOn(topology, plan, pair(surplus), left)) return;
  // A shard that is not fit to take part holds up only its own share.
  const fit = surplus.map((slots, index) => (slots !== 0 && isFit(topology, plan, parties[index]!, slots) ? slots : 0));
  const bySource = Map.groupBy(pair(fit), (move) => move.from);
  const started = [...bySource.values()].filter(([move]) => startMove(topology, plan, move!));
  if (started.length > 0) noteStart(plan, left);
}

/** One round of moves at a time, each shard in at most one. */
function rebalanceByWeight(topology: Topology, plan: Plan, parties: readonly Party[]): void {
  const owned = parties.map(({ id }) => topology.ownership.rangesOf(id ?? ""));
  const planned = movesByWeight(topology, plan, owned);
  if (planned === "unmeasured") return plan.wait("usage", "Scaling", "Slots move once they are measured", 120_000);
  const moves = planned.map(({ from, to, slots }) => {
    return { from: parties[from]!, to: parties[to]!, slots: slots.length, chosen: slots };
  });
  const left = moves.reduce((sum, { slots }) => sum + slots, 0);
  if (left === 0) return finishMove(topology, plan);
  if (!mayGoOn(topology, plan, moves, left) || topology.transfers.length > 0) return;
  const busy = new Set<Party>();
  for (const move of moves) {
    const { from, to } = move;
    if (busy.has(from) || busy.has(to) || !isFit(topology, plan, from, 1) || !isFit(topology, plan, to, -1)) continue;
    if (startMove(topology, plan, move)) busy.add(from).add(to);
  }
  if (busy.size > 0) noteStart(plan, left);
}

/** Reports the progress, or why there is none. */
function mayGoOn(topology: Topology, plan: Plan, moves: readonly Move[], left: number): boolean {
  const hold = holdOnChange(topology, plan);
  const shortage = shortageOfMemory(topology, moves);
  const total = Math.max(plan.record.moving, left);
  if (shortage) plan.block("Scaling", shortage);
  else plan.move = { moved: total - left, total, isRunning: flightsIn(topology).length > 0 };
  if (hold && !shortage) plan.wait("held slots", "Scaling", `Slots do not move while ${hold}`, Infinity);
  return !hold && !shortage;
}

function noteStart(plan: Plan, left: number): void {
  if (plan.record.moving === 0) plan.announce("MovingSlots", `Moving ${left} slots`);
  plan.record.moving = Math.max(plan.record.moving, left);
}

/** The atomic moves whose slots are still their source's. They are planned with as if they had arrived. */
function flightsIn({ transfers, ownership }: Topology) {
  return transfers.filter(({ sourceId, slots }) => ownership.ownerOf(slots[0]?.[0] ?? -1) === sourceId);
}

/** Unclaimed slots may only seem so, unless every member that could own them has long been heard. */
function knowsEverySlot(topology: Topology, plan: Plan): boolean {
  if (topology.ownership.unclaimed.length === 0) return true;
  return (
    !topology.snapshot.members.some((member) => topology.mayHideData(member)) && plan.hasLasted("lost slots", LOST_MS)
  );
}

/** Keeps room for lost slots where they would be recreated, so that the other shards need not wait for them. */
function withoutLostSlots(surplus: readonly number[], lost: number): number[] {
  return surplus.map((slots) => {
    const kept = Math.min(lost, Math.max(0, -slots));
    lost -= kept;
    return slots + kept;
  });
}

/** The wanted shards' primaries come first, as `surpluses` expects. */
function partiesIn(topology: Topology): Party[] {
  const party = (shard: Shard, id: string | undefined, stays: boolean): Party => {
    return { shard, id, node: topology.live.get(id ?? ""), stays };
  };
  const kept = topology.shards.slice(0, topology.desired.shards).map((shard) => party(shard, shard.primaryId, true));
  const leaving = topology.shards.flatMap((shard) =>
    shard.owners.slice(shard.index < kept.length ? 1 : 0).map((id) => party(shard, id, false)),
  );
  return [...kept, ...leaving];
}

function finishMove(topology: Topology, plan: Plan): void {
  if (plan.record.moving === 0 || !isAtRest(topology)) return;
  plan.record.moving = 0;
  plan.announce("SlotsMoved", "The slots are balanced");
}

function isFit(topology: Topology, plan: Plan, { shard, node }: Party, surplus: number): boolean {
  // Open slots are being finished, however long that takes, or are reported by that rule.
  const isOpen =
    node && (node.strays.length > 0 || (topology.marked.has(node.id) && !(surplus < 0 && onlyImports(topology, node))));
  const obstacle = isOpen ? "it has open slots" : obstacleFor(topology, shard, node, surplus < 0);
  if (obstacle)
    plan.wait(
      `unfit ${shard.name}`,
      "Scaling",
      `Slots cannot move ${surplus < 0 ? "to" : "from"} ${shard.name} yet: ${obstacle}`,
      isOpen ? Infinity : undefined,
    );
  return obstacle === undefined;
}

/** Such a node can take slots from a further source meanwhile. */
function onlyImports({ transfers, ours }: Topology, node: LiveNode): boolean {
  const own = transfers.filter(({ sourceId, targetId }) => sourceId === node.id || targetId === node.id);
  const hasMarks = ours.some((other) => other.marks.length > 0);
  return node.dialect === "valkey" && !hasMarks && own.length > 0 && own.every(({ targetId }) => targetId === node.id);
}

function obstacleFor(topology: Topology, shard: Shard, node: LiveNode | undefined, takes: boolean): string | undefined {
  if (!node || !topology.isStaying(node)) return "it has no running primary";
  if (!node.serving || !topology.isSettled(node)) return "its primary has not settled in the cluster";
  const isModeSettled = topology.desired.minCopies === undefined ? !shard.isBound : shard.roster?.stage === "on";
  if (!isModeSettled) return "its durability mode is changing";
  if (!takes) return undefined;
  if (topology.ownership.owners.some((id) => !node.view.get(id)?.slotCount)) return "it does not know every shard";
  // A second owner in the shard can become its replica only after it has given up its slots.
  if (shard.owners.length > 1) return undefined;
  const isCopy = (other: LiveNode) => isSynced(other, shard) && topology.isSettled(other);
  return topology.desired.replicasPerShard === 0 || shard.nodes.some(isCopy) ? undefined : "it has no synced replica";
}

function startMove(topology: Topology, plan: Plan, { from, to, slots: count, chosen }: Move): boolean {
  const [node, target] = [from.node!, to.node!];
  if (!canRead(target.software, node.software)) {
    plan.wait(
      `engine of ${target.name}`,
      "Scaling",
      `Slots cannot move to ${target.name} until it runs the same engine as ${node.name}`,
    );
    return false;
  }
  if (node.lastDatabase >= target.databaseCount) {
    plan.wait(
      `databases of ${target.name}`,
      "Scaling",
      `Slots cannot move to ${target.name}, which has no database ${node.lastDatabase}`,
    );
    return false;
  }
  if (!mayMoveBetween(topology, node, target)) {
    plan.wait(
      `epochs of ${node.name} and ${target.name}`,
      "Scaling",
      `Slots move once ${node.name} and ${target.name} agree on their epochs`,
    );
    return false;
  }
  const way = wayBetween(topology, node, target, [from.shard, to.shard]);
  if (way.by === "none") {
    plan.block("Scaling", `${to.shard.name} ${way.reason}`);
    return false;
  }
  const isAtomic = way.by === "transfer";
  // Neither way starts while the other is at work on the target, which would refuse it.
  const isClear = isAtomic ? node.marks.length + target.marks.length === 0 : !topology.marked.has(target.id);
  if (!isClear || (plan.history.rests.get(node.id) ?? 0) > plan.history.now) {
    plan.wait(`turn of ${node.name}`, "Scaling", `Slots move on from ${from.shard.name} shortly`, Infinity);
    return false;
  }
  const { most, restMsEach } = paceOf(topology, node, isAtomic);
  const slots =
    chosen?.slice(0, most) ??
    slotsToGive(topology.ownership.rangesOf(node.id), topology.ownership.rangesOf(target.id), Math.min(count, most));
  const text = `Moving slots ${describeRanges(rangesOf(slots.toSorted((a, b) => a - b)))} from ${from.shard.name} to ${to.shard.name}`;
  const step = { node, target, slots, restMs: slots.length * restMsEach };
  if (!isAtomic) return planMove(plan, "Scaling", { kind: "move", ...step, isOpen: false }, text);
  const { maxBytesPerSecond, config } = topology.desired;
  const bytesPerSecond = String(maxBytesPerSecond ?? config[MOVE_RATE_DIRECTIVE] ?? 0);
  return plan.do("Scaling", { kind: "transfer", ...step, bytesPerSecond }, text);
}

/** Only our engine's atomic moves keep to a cap by themselves. Others go a second's worth at a time, with rests. */
function paceOf({ desired }: Topology, source: LiveNode, isAtomic: boolean): { most: number; restMsEach: number } {
  const cap = desired.maxBytesPerSecond ?? Infinity;
  const bytesPerSlot = Math.max(1, source.keys === 0 ? 0 : source.memory.data / source.self.slotCount);
  const pacesItself = isAtomic && source.software.engine === "slotkeeper";
  const bytes = Math.min(isAtomic ? TRANSFER.bytes : Infinity, cap * (pacesItself ? TRANSFER.secondsUnderCap : 1));
  return {
    most: Math.max(1, Math.floor(bytes / bytesPerSlot)),
    restMsEach: pacesItself ? 0 : (1000 * bytesPerSlot) / cap,
  };
}

/** A scale-in that would end in evictions or refused writes does not start. */
function shortageOfMemory(topology: Topology, moves: readonly Move[]): string | undefined {
  const incoming = moves.filter(({ from }) => !from.stays && from.node !== undefined && from.node.keys > 0);
  for (const [{ node, shard }, own] of Map.groupBy(incoming, (move) => move.to)) {
    if (!node || node.memory.limit === 0) continue;
    const bytesOf = ({ from, slots }: Move) => (from.node!.memory.data * slots) / topology.ownership.countOf(from.id);
    const needed = own.reduce((sum, move) => sum + bytesOf(move), node.memory.used);
    if (needed <= node.memory.limit) continue;
    // The need is left out because it changes with every write, and the status would too.
    const limit = `${Math.round(node.memory.limit / 2 ** 20)} MiB`;
    const remedy = "raise the memory, delete keys, or set shards back";
    return `The data would not fit in the shards that stay: ${shard.name} would pass its maxmemory of ${limit}; ${remedy}`;
  }
  return undefined;
}

import type { Peer } from "../../cluster/peer.ts";
import { slotsIn } from "../../cluster/slot-table.ts";
import type { ClientCall } from "../../engine/client-call.ts";
import { fail, SYNTAX_ERROR, wrongArity } from "../../engine/errors.ts";
import { covers, findSlot, formatSlots } from "../../migration/core/move.ts";
import type { Mover } from "../../migration/core/mover.ts";
import { hasEnded, type Report, type Stage } from "../../migration/core/report.ts";
import { unpackParcel } from "../../migration/parcels.ts";
import type { SlotRange } from "../../protocol/node-line.ts";
import { parseInteger } from "../../protocol/numbers.ts";
import { SLOT_COUNT } from "../../protocol/slots.ts";
import { reasonOf } from "../../protocol/thrown.ts";
import { acknowledging, answering, type Value } from "../connection/replies.ts";
import type { AdminSpec, Parts } from "../parts.ts";
import { slotAt } from "./slot-arguments.ts";

type Needs = Pick<Parts, "migration">;

/** The core looks at whatever a command has done with it at the end of the turn. */
function moverOf({ migration }: Needs): Mover {
  migration.wake();
  return migration.mover ?? fail("ERR This instance has cluster support disabled");
}

function ownersOf({ party }: Mover, slots: readonly SlotRange[]): (Peer | undefined)[] {
  return [...new Set(slotsIn(slots).map((slot) => party.state.slots.owner(slot)))];
}

// Valkey's commands, which go to the source.

function readRanges(call: ClientCall, first: number): SlotRange[] {
  const ranges: SlotRange[] = [];
  const isNumber = (at: number): boolean => !Number.isNaN(parseInteger(call.bytes, call.start(at), call.end(at)));
  for (let at = first; at < call.count && isNumber(at); at += 2) {
    if (at + 1 === call.count) fail("ERR No end slot for final slot range");
    const [start, end] = [slotAt(call, at), slotAt(call, at + 1)];
    if (start > end) fail(`ERR Start slot number ${start} is greater than end slot number ${end}.`);
    const earlier = ranges.find(([from, to]) => from <= end && start <= to);
    if (earlier) fail(`ERR Slot range ${start}-${end} overlaps with previous range ${earlier.join("-")}.`);
    ranges.push([start, end]);
  }
  return ranges.length > 0 ? ranges : fail("ERR No slot ranges specified");
}

function migrateSlots(call: ClientCall, node: Needs): void {
  const mover = moverOf(node);
  const { myself, marks, byId } = mover.party.state;
  if (!myself.isPrimary) fail("ERR Slot migration can only be used on primary nodes.");
  const [mark] = marks.values();
  if (mark) fail(`ERR Slots are being manually ${mark.direction === "migrating" ? "migrated" : "imported"}`);
  const moves: { slots: SlotRange[]; target: Peer }[] = [];
  for (let at = 2; at < call.count; at += 2) {
    const slots = call.is(at, "SLOTSRANGE") ? readRanges(call, at + 1) : fail(SYNTAX_ERROR);
    const owners = ownersOf(mover, slots);
    if (owners.length > 1) fail("ERR Requested slots span multiple shards");
    if (owners[0] !== myself) fail("ERR Slots are not served by this node.");
    const busy = mover.findBusySlot(slots);
    if (busy !== undefined) fail(`ERR I am already migrating slot ${busy}.`);
    if (findSlot({ slots }, (slot) => moves.some((move) => covers(move, slot))) !== undefined) {
      fail("ERR Slot ranges in migrations overlap");
    }
    at += 1 + 2 * slots.length;
    const id = call.is(at, "NODE") && at + 1 < call.count ? call.text(at + 1) : fail(SYNTAX_ERROR);
    const target =
      byId.get(id) ?? fail(`ERR ${id.length === 40 ? "Unknown" : "Invalid"} node name: ${id.slice(0, 128)}`);
    if (target === myself) fail("ERR Target node can not be this node.");
    moves.push({ slots, target });
  }
  for (const { slots, target } of moves) mover.export(slots, target);
}

const VALKEY_STATES: Record<Stage, [source: string, target?: string]> = {
  connecting: ["connecting", "waiting-for-ack"],
  copying: ["snapshotting", "receiving-snapshot"],
  "catching-up": ["replicating", "waiting-for-paused"],
  "handing-over": ["failover-granted"],
  done: ["success"],
  failed: ["failed"],
  cancelled: ["cancelled"],
};

const stateIn = (names: typeof VALKEY_STATES, { stage, side }: Report): string =>
  (side === "target" && names[stage][1]) || names[stage][0];

export function asValkey(report: Report): Value {
  const { move, side, createdAt, updatedAt, heardAt, reason } = report;
  const seconds = (time: number): number => Math.floor(time / 1000);
  return {
    name: move.id,
    operation: side === "source" ? "EXPORT" : "IMPORT",
    slot_ranges: formatSlots(move.slots),
    target_node: move.targets[0]!,
    source_node: move.sources[0]!,
    create_time: seconds(createdAt),
    last_update_time: seconds(updatedAt),
    last_ack_time: seconds(heardAt),
    state: stateIn(VALKEY_STATES, report),
    message: reason,
    cow_size: 0,
    remaining_repl_size: report.backlog(),
  };
}

function cancelExports(_: ClientCall, node: Needs): void {
  const mover = moverOf(node);
  const isExport = (report: Report): boolean => report.side === "source" && !hasEnded(report);
  if (!mover.reports.some(isExport)) fail("ERR No migrations ongoing");
  if (mover.callOff("cancelled", "", isExport) > 0) return;
  fail("ERR The slots have been offered, so only the target's shard can end the move; see CLUSTER RECLAIMSLOTS");
}

function reclaim(_: ClientCall, node: Needs): Value {
  const mover = moverOf(node);
  if (!mover.party.mayWrite) fail("ERR Only a primary that takes writes can reclaim slots");
  const slots = mover.reclaim().flatMap((move) => move.slots);
  return slots.length > 0
    ? formatSlots(slots)
    : fail("ERR No slots wait for a target whose primary has failed or been forgotten");
}

// Redis's command, which goes to the target.

function mergedRanges(call: ClientCall): SlotRange[] {
  const isNamed = new Uint8Array(SLOT_COUNT + 1);
  for (let at = 3; at < call.count; at += 2) {
    const [start, end] = [slotAt(call, at), slotAt(call, at + 1)];
    if (start > end) fail(`ERR start slot number ${start} is greater than end slot number ${end}`);
    for (let slot = start; slot <= end; slot++) if (isNamed[slot]!++) fail(`ERR Slot ${slot} specified multiple times`);
  }
  const ranges: SlotRange[] = [];
  for (let start = isNamed.indexOf(1); start >= 0; start = isNamed.indexOf(1, isNamed.indexOf(0, start))) {
    ranges.push([start, isNamed.indexOf(0, start) - 1]);
  }
  return ranges;
}

function importSlots(call: ClientCall, mover: Mover): Value {
  if (call.count % 2 === 0) fail(wrongArity("cluster|migration"));
  const slots = mergedRanges(call);
  const { myself, marks } = mover.party.state;
  if (!myself.isPrimary) fail("ERR slot migration not allowed on replica.");
  if (marks.size > 0) fail("ERR all slot states must be STABLE to start a slot migration task.");
  const busy = slots.find((range) => mover.findBusySlot([range]) !== undefined);
  const [source, ...others] = ownersOf(mover, slots);
  if (others.length > 0) fail("ERR slots belong to different source nodes");
  if (source === myself) fail("ERR this node is already the owner of the slot range");
  if (busy) fail(`ERR overlapping import exists for slot range: ${busy.join("-")}`);
  return mover.import(slots, source ?? fail(`ERR slot has no owner: ${slots[0]![0]}`));
}

const REDIS_STATES: typeof VALKEY_STATES = {
  connecting: ["connecting"],
  copying: ["send-bulk-and-stream", "accumulate-buffer"],
  "catching-up": ["send-stream", "wait-stream-eof"],
  "handing-over": ["handoff", "takeover"],
  done: ["completed"],
  failed: ["failed"],
  cancelled: ["canceled"],
};

function asRedis(report: Report): Value {
  const { move, side, createdAt, updatedAt, reason, heldMs } = report;
  return {
    id: move.id,
    slots: formatSlots(move.slots),
    source: move.sources[0]!,
    dest: move.targets[0]!,
    operation: side === "source" ? "migrate" : "import",
    state: stateIn(REDIS_STATES, report),
    last_error: reason,
    retries: 0,
    create_time: Math.floor(createdAt),
    start_time: Math.floor(createdAt),
    end_time: hasEnded(report) ? Math.floor(updatedAt) : -1,
    write_pause_ms: heldMs,
  };
}

function migration(call: ClientCall, node: Needs): Value {
  const mover = moverOf(node);
  if (call.is(2, "IMPORT")) return importSlots(call, mover);
  const isAll = call.is(3, "ALL");
  if (!(call.is(2, "STATUS") || call.is(2, "CANCEL")) || !(isAll || call.is(3, "ID"))) fail("ERR unknown argument");
  if (call.count !== (isAll ? 4 : 5)) fail(wrongArity("cluster|migration"));
  const isChosen = ({ move }: Report): boolean => isAll || move.id === call.text(4);
  if (call.is(2, "STATUS")) return mover.reports.filter(isChosen).map(asRedis);
  return mover.callOff("cancelled", "Cancelled due to user request", isChosen);
}

/** What a move writes into the streams of both shards. */
function applyFromStream(call: ClientCall, { migration }: Needs): void {
  if (!call.trusted || call.count !== 4) fail("ERR CLUSTER SYNCSLOTS is only for the nodes' own use");
  try {
    if (call.is(2, "ENTRY")) migration.applyEntry(call.text(3));
    else if (!call.is(2, "KEYS")) throw new Error("it is of a later version");
    else call.changes += unpackParcel(call.buffer(3), call.keyspace, call.settings, call.settings["cluster-databases"]);
  } catch (error) {
    fail(`ERR Cannot apply a part of a slot move: ${reasonOf(error)}`);
  }
  call.changes ||= 1;
}

/** The error for a SETSLOT, if slots are moving atomically. */
export function refusalOfSetSlot({ migration }: Needs): string | undefined {
  const open = migration.mover?.reports.find((report) => !hasEnded(report));
  return open && `ERR Slot ${open.side === "source" ? "export" : "import"} in progress.`;
}

const flags = "admin stale no_async_loading";

export const slotMoveSubcommands: readonly AdminSpec<Needs>[] = [
  {
    name: "migrateslots",
    arity: -4,
    flags,
    summary: "Moves slots from this node, atomically.",
    run: acknowledging(migrateSlots),
  },
  {
    name: "getslotmigrations",
    arity: 2,
    flags,
    summary: "Lists this node's recent atomic moves.",
    run: answering((_, node) => moverOf(node).reports.map(asValkey)),
  },
  {
    name: "cancelslotmigrations",
    arity: 2,
    flags,
    summary: "Calls off the atomic moves from this node.",
    run: acknowledging(cancelExports),
  },
  {
    name: "migration",
    arity: -4,
    flags,
    summary: "Moves slots to this node, atomically, and lists or cancels such moves.",
    run: answering(migration),
  },
  {
    name: "reclaimslots",
    arity: 2,
    flags,
    summary: "Serves the slots again that were offered to a shard which is gone for good.",
    run: answering(reclaim),
  },
  { name: "syncslots", arity: -3, flags, summary: "Carries an atomic move between nodes.", run: applyFromStream },
];

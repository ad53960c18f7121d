import type { SlotRange } from "../../protocol/node-line.ts";
import { SLOT_COUNT } from "../../protocol/slots.ts";
import type { Peer } from "../peer.ts";
import { clearMark, setMark } from "../slot-marks.ts";
import { addSlot, setSlotOwner, startMigrating } from "../slot-moves.ts";
import { slotsIn } from "../slot-table.ts";
import type { State } from "../state.ts";
import { knownNode, parseSlot } from "./arguments.ts";
import { OK, refuse, type Reply } from "./reply.ts";

export function singleSlots(args: readonly string[]): SlotRange[] {
  return args.map(parseSlot).map((slot) => [slot, slot]);
}

export function slotRanges(args: readonly string[], subcommand: string): SlotRange[] {
  if (args.length % 2 !== 0) refuse(`wrong number of arguments for 'cluster|${subcommand}' command`);
  return Array.from({ length: args.length / 2 }, (_, pair) => {
    const [first, last] = [parseSlot(args[2 * pair]), parseSlot(args[2 * pair + 1])];
    return first <= last ? [first, last] : refuse(`start slot number ${first} is greater than end slot number ${last}`);
  });
}

export function addSlots(state: State, ranges: readonly SlotRange[]): Reply {
  checkEach(ranges, (slot) =>
    state.slots.owner(slot) || state.moves.covers(slot) ? `Slot ${slot} is already busy` : undefined,
  );
  if (!state.myself.isPrimary) refuse("A replica cannot own slots; send this to a master");
  for (const slot of slotsIn(ranges)) {
    if (state.marks.get(slot)?.direction === "importing") clearMark(state, slot);
    addSlot(state, slot);
  }
  return OK;
}

export function deleteSlots(state: State, ranges: readonly SlotRange[]): Reply {
  checkEach(ranges, (slot) => (state.slots.owner(slot) ? undefined : `Slot ${slot} is already unassigned`));
  for (const slot of slotsIn(ranges)) state.slots.assign(slot, undefined);
  state.saveAndAnnounce();
  return OK;
}

export function flushSlots(state: State): Reply {
  if (state.data.keyCount() > 0) refuse("DB must be empty to perform CLUSTER FLUSHSLOTS.");
  return deleteSlots(state, state.slots.slotsOf(state.myself));
}

/** Nothing changes unless every slot passes. */
function checkEach(ranges: readonly SlotRange[], objection: (slot: number) => string | undefined): void {
  const seen = new Uint8Array(SLOT_COUNT);
  for (const slot of slotsIn(ranges)) {
    const reason = objection(slot);
    if (reason) refuse(reason);
    if (seen[slot]!++) refuse(`Slot ${slot} specified multiple times`);
  }
}

export function setSlot(state: State, [slotText, verb = "", ...rest]: readonly string[]): Reply {
  if (!state.myself.isPrimary) refuse("Please use SETSLOT only with masters.");
  const slot = parseSlot(slotText);
  if (state.moves.covers(slot)) refuse(`Slot ${slot} is part of an atomic move that has not ended`);
  const action = verb.toLowerCase();
  const id = rest.length === 1 ? rest[0] : undefined;
  const isOurs = state.slots.owner(slot) === state.myself;
  if (action === "stable" && rest.length === 0) clearMark(state, slot);
  else if (action === "migrating" && id !== undefined) {
    if (!isOurs) refuse(`I'm not the owner of hash slot ${slot}`);
    startMigrating(state, slot, otherSide(state, id));
  } else if (action === "importing" && id !== undefined) {
    if (isOurs) refuse(`I'm already the owner of hash slot ${slot}`);
    setMark(state, slot, { direction: "importing", peer: otherSide(state, id) });
  } else if (action === "node" && id !== undefined) {
    const owner = primaryOnly(knownNode(state, id));
    if (isOurs && owner !== state.myself && state.data.keysInSlot(slot) > 0) {
      refuse(`Can't assign hashslot ${slot} to a different node while I still hold keys for this hash slot.`);
    }
    setSlotOwner(state, slot, owner);
  } else refuse("Invalid CLUSTER SETSLOT action or number of arguments. Try CLUSTER HELP");
  return OK;
}

function otherSide(state: State, id: string): Peer {
  return primaryOnly(state.byId.get(id) ?? refuse(`I don't know about node ${id}`));
}

function primaryOnly(node: Peer): Peer {
  return node.isPrimary ? node : refuse("Target node is not a master");
}

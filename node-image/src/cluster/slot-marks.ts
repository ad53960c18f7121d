import { formatMark, parseMark, type SlotMark } from "../protocol/node-line.ts";
import { SLOT_COUNT } from "../protocol/slots.ts";
import { type Peer, shardPrimary } from "./peer.ts";
import type { Mark, State } from "./state.ts";

// A primary's marks reach its replicas as notes in the replication stream, so that a successor
// knows of every move whose keys it holds. The notes are:
//   mark [5->-ID]    stable 5    moved 5 ID    marks [5->-ID] [6-<-ID] ... shard=ID

export function setMark(state: State, slot: number, mark: Mark): void {
  state.marks.set(slot, mark);
  state.saveFirst();
  note(state, `mark ${formatMark(describeMark(slot, mark))}`);
}

export function clearMark(state: State, slot: number): void {
  if (!state.marks.delete(slot)) return;
  state.saveFirst();
  note(state, `stable ${slot}`);
}

/** Keeps a successor from claiming a slot that we gave away just before we died. */
export function noteSlotGiven(state: State, slot: number, owner: Peer): void {
  note(state, `moved ${slot} ${owner.id}`);
}

/** A replica drops its marks when it changes primary, so a new primary repeats them. */
export function repeatMarks(state: State): void {
  if (state.marks.size > 0) note(state, allMarksNote(state));
}

export function allMarksNote(state: State): string {
  return ["marks", ...listMarks(state).map(formatMark), ...(state.founderId ? [`shard=${state.founderId}`] : [])].join(
    " ",
  );
}

export function listMarks(state: State): SlotMark[] {
  return [...state.marks].map(([slot, mark]) => describeMark(slot, mark)).sort((a, b) => a.slot - b.slot);
}

/** Notes that we cannot read come from a later version, and are skipped. */
export function readNote(state: State, text: string): void {
  if (state.myself.isPrimary) return;
  const [verb, ...words] = text.split(" ");
  if (verb === "marks") state.marks.clear();
  state.founderId = / shard=([0-9a-z]{40})$/.exec(text)?.[1] ?? state.founderId;
  if (verb === "marks" || verb === "mark") for (const word of words) copyMark(state, word);
  if (verb === "stable" || verb === "moved") state.marks.delete(Number(words[0]));
  if (verb === "moved") copyNewOwner(state, Number(words[0]), state.byId.get(words[1] ?? ""));
  // After a restart the stream goes on behind this note, and nobody repeats it.
  state.saveSoon();
}

/** The other side of a move has a new primary. */
export function repointMarks(state: State, former: Peer, successor: Peer): void {
  for (const [slot, { direction, peer }] of state.marks) {
    if (peer !== former) continue;
    if (successor === state.ourPrimary) state.marks.delete(slot);
    else state.marks.set(slot, { direction, peer: successor });
    state.saveLazily();
  }
  for (const handed of state.imports.values()) {
    if (handed.source !== former) continue;
    handed.source = successor;
    handed.released = false;
  }
}

function copyMark(state: State, word: string): void {
  let mark: SlotMark;
  try {
    mark = parseMark(word);
  } catch {
    return;
  }
  const named = state.byId.get(mark.peerId);
  if (!named) return;
  // The bus may have told us of the end of this move, or of a failover on its other side, before the stream did.
  if (mark.direction === "importing" && state.slots.owner(mark.slot) === state.ourPrimary) return;
  state.marks.set(mark.slot, { direction: mark.direction, peer: shardPrimary(named) ?? named });
}

function copyNewOwner(state: State, slot: number, owner: Peer | undefined): void {
  const isSlot = Number.isInteger(slot) && slot >= 0 && slot < SLOT_COUNT;
  if (isSlot && owner?.isPrimary && state.slots.owner(slot) === state.ourPrimary) state.slots.assign(slot, owner);
}

function describeMark(slot: number, { direction, peer }: Mark): SlotMark {
  return { slot, direction, peerId: peer.id };
}

function note(state: State, text: string): void {
  if (state.myself.isPrimary) state.actions.push({ kind: "note", text });
}

import { slotOf } from "../protocol/slots.ts";
import type { Keyspace } from "../store/keyspace.ts";
import type { ClientCall } from "./client-call.ts";
import { type Command, Flag } from "./command.ts";
import { joinSlots, MANY_SLOTS, NO_KEYS, OWNED, type Routing, SlotState, UNSERVED } from "./routing.ts";

const CROSS_SLOT = "CROSSSLOT Keys in request don't hash to the same slot";
const TRY_AGAIN = "TRYAGAIN Multiple keys request during rehashing of slot";

/** The slot of a call's keys, NO_KEYS or MANY_SLOTS. */
function slotOfKeys(call: ClientCall, command: Command): number {
  let slot = NO_KEYS;
  if (command.keyCountAt > 0) {
    const end = command.countedKeysEnd(call);
    for (let index = command.keyCountAt + 1; index < end; index++) slot = joinSlots(slot, slotAt(call, index));
  } else if (command.flags & (Flag.movablekeys | Flag.routes_by_cursor)) {
    for (const { index } of command.keysOf(call)) slot = joinSlots(slot, slotAt(call, index));
  } else if (command.firstKey > 0) {
    const last = command.lastKey < 0 ? call.count + command.lastKey : command.lastKey;
    for (let index = command.firstKey; index <= last; index += command.keyStep) {
      slot = joinSlots(slot, slotAt(call, index));
    }
  }
  return slot;
}

function slotAt(call: ClientCall, index: number): number {
  const { lookahead } = call.keyspace;
  const start = call.start(index);
  const end = call.end(index);
  return lookahead.knows(call.bytes, start, end) ? lookahead.slot : slotOf(call.bytes, start, end);
}

/** The error that sends a call elsewhere, if it cannot run here. Otherwise it notes the call's slot. */
export function redirect(call: ClientCall, command: Command, flags: number, routing: Routing): string | undefined {
  const transaction = command.name === "exec" ? call.client.transaction : undefined;
  const slot = transaction ? transaction.slot : slotOfKeys(call, command);
  if (slot === NO_KEYS) return undefined;
  if (slot === MANY_SLOTS) {
    // The call keeps no slot of its own, and any one stands for them all.
    return routing.allowsCrossSlot
      ? redirectUnsettled(call, command, flags, routing, 0)
      : crossSlot(call, command, routing);
  }
  call.slot = slot;
  if (routing.states[slot] === SlotState.mine && routing.healthy) return undefined;
  return redirectUnsettled(call, command, flags, routing, slot);
}

function crossSlot(call: ClientCall, command: Command, { states }: Routing): string {
  const [first] = command.keysOf(call);
  return first && (states[slotAt(call, first.index)]! & OWNED) === 0 ? UNSERVED : CROSS_SLOT;
}

function redirectUnsettled(
  call: ClientCall,
  command: Command,
  flags: number,
  routing: Routing,
  slot: number,
): string | undefined {
  const { client } = call;
  const state = routing.states[slot]!;
  if ((state & OWNED) === 0) return UNSERVED;
  const refusal = routing.healthy ? undefined : whileDown(call, command, flags);
  if (refusal) return refusal;

  const moving = (state & (SlotState.migrating | SlotState.importing)) !== 0;
  if (moving && command.name === "migrate" && !call.onReplica) return undefined;
  const mayReadReplica = (client.readsFromReplica || (flags & Flag.pubsub) !== 0) && !(flags & Flag.write);
  if (state & SlotState.mine || (state & SlotState.replicated && mayReadReplica)) {
    if (!(state & SlotState.migrating)) return undefined;
    const { missing, present } = countKeys(call, command);
    if (missing === 0) return undefined;
    return present > 0 ? TRY_AGAIN : `ASK ${slot} ${routing.migrationTargetAddress(slot)}`;
  }
  const asked = client.asking || (flags & Flag.asking) !== 0;
  if (state & SlotState.importing && asked && (mayReadReplica || !call.onReplica)) {
    if (hasOneKey(command)) return undefined;
    const { missing, present } = countKeys(call, command);
    return missing > 0 && missing + present > 1 ? TRY_AGAIN : undefined;
  }
  return `MOVED ${slot} ${routing.ownerAddress(slot)}`;
}

export function hasOneKey({ firstKey, lastKey, flags }: Command): boolean {
  return firstKey > 0 && firstKey === lastKey && !(flags & Flag.movablekeys);
}

function whileDown({ settings }: ClientCall, command: Command, flags: number): string | undefined {
  const setting = flags & Flag.pubsub ? "cluster-allow-pubsubshard-when-down" : "cluster-allow-reads-when-down";
  if (!settings[setting]) return "CLUSTERDOWN The cluster is down";
  return flags & Flag.write ? "CLUSTERDOWN The cluster is down and only accepts read commands" : undefined;
}

/** The names of the keys that a call uses; for EXEC, those of the whole transaction. */
export function keyNames(call: ClientCall, command: Command): string[] {
  if (command.name === "exec") return call.client.transaction?.keyNames() ?? [];
  return command.routesByChannel ? [] : command.keysOf(call).map(({ index }) => call.text(index));
}

function countKeys(call: ClientCall, command: Command): { missing: number; present: number } {
  const names = [...new Set(keyNames(call, command))];
  const present = names.filter((name) => hasKey(call.keyspace, name)).length;
  return { missing: names.length - present, present };
}

export function hasKey(keyspace: Keyspace, name: string): boolean {
  return keyspace.peek(Buffer.from(name, "latin1")).exists;
}

import { MAX_EPOCH } from "../../protocol/bus-decoder.ts";
import { BUS_PORT_OFFSET } from "../../protocol/node-line.ts";
import { bumpEpoch } from "../epochs.ts";
import { forceFailover, startManualFailover, takeOver } from "../manual-failover.ts";
import { BAN_MS, forget, removePeer, startHandshake } from "../membership.ts";
import { becomePrimary, follow } from "../roles.ts";
import type { State } from "../state.ts";
import { knownNode, parseInteger, parseIp } from "./arguments.ts";
import { OK, refuse, type Reply } from "./reply.ts";

export function meet(state: State, [host = "", portText, busPortText]: readonly string[]): Reply {
  const port = parseInteger(portText) ?? refuse(`Invalid base port specified: ${portText}`);
  const busPort =
    busPortText === undefined
      ? port + BUS_PORT_OFFSET
      : (parseInteger(busPortText) ?? refuse(`Invalid bus port specified: ${busPortText}`));
  const ip = parseIp(host);
  if (!ip || [port, busPort].some((value) => value < 1 || value > 0xffff)) {
    refuse(`Invalid node address specified: ${host}:${portText}`);
  }
  startHandshake(state, { ip, port, secondaryPort: 0, busPort });
  return OK;
}

export function forgetNode(state: State, [id = ""]: readonly string[]): Reply {
  // A FORGET spreads, so this one may have come over the bus before the caller got to us.
  const node = state.byId.get(id) ?? (state.bans.has(id) ? undefined : knownNode(state, id));
  if (node === state.myself) refuse("I tried hard but I can't forget myself...");
  if (node && node === state.myself.primary) refuse("Can't forget my master!");
  forget(state, id, BAN_MS);
  return OK;
}

export function replicate(state: State, [id, ...rest]: readonly string[]): Reply {
  const { myself } = state;
  if (/^no one$/i.test([id, ...rest].join(" "))) return leaveShard(state);
  if (rest.length > 0) refuse("wrong number of arguments for 'cluster|replicate' command");
  const primary = knownNode(state, id);
  if (primary === myself) refuse("Can't replicate myself");
  if (!primary.isPrimary) refuse("I can only replicate a master, not a replica.");
  if (myself.isPrimary && (myself.isVoter || state.data.keyCount() > 0)) {
    refuse("To set a master the node must be empty and without assigned slots.");
  }
  follow(state, primary, { newShard: true }, "told so by CLUSTER REPLICATE");
  return OK;
}

/** A replica becomes an empty primary without slots. */
function leaveShard(state: State): Reply {
  if (state.myself.isPrimary) return OK;
  becomePrimary(state);
  state.actions.push({ kind: "drop-all-keys" });
  state.predecessor = state.founderId = undefined;
  state.marks.clear();
  state.imports.clear();
  return OK;
}

export function failover(state: State, [option]: readonly string[]): Reply {
  const mode = option?.toLowerCase();
  if (mode !== undefined && mode !== "force" && mode !== "takeover") refuse("syntax error");
  const primary = state.myself.primary ?? refuse("You should send CLUSTER FAILOVER to a replica");
  if (state.standing.isBound) state.standing.askedToLeadAt = state.now;
  else if (mode === "takeover") takeOver(state);
  else if (mode === "force") forceFailover(state);
  else if (primary.isFailed || !primary.outbound?.connected) {
    refuse("Master is down or failed, please use CLUSTER FAILOVER FORCE");
  } else if (state.data.hasDiverged()) {
    refuse(
      "This replica could not apply a command from its master, so its data differs; CLUSTER FAILOVER FORCE promotes it anyway",
    );
  } else startManualFailover(state, primary);
  return OK;
}

export function reset(state: State, [option]: readonly string[]): Reply {
  const mode = option?.toLowerCase() ?? "soft";
  if (mode !== "soft" && mode !== "hard") refuse("syntax error");
  const { myself } = state;
  if (!myself.isPrimary) {
    becomePrimary(state);
    state.actions.push({ kind: "drop-all-keys" });
  } else if (state.data.keyCount() > 0) refuse("CLUSTER RESET can't be called with master nodes containing keys");
  state.marks.clear();
  state.imports.clear();
  state.manualFailover = state.founderId = undefined;
  state.slots.transfer(myself, undefined);
  for (const peer of state.peers) removePeer(state, peer);
  if (mode === "hard") takeNewIdentity(state);
  state.saveFirst();
  state.warn("membership", `Reset (${mode}): this node is now ${myself.id} and knows no other`);
  return OK;
}

function takeNewIdentity(state: State): void {
  const { myself } = state;
  state.currentEpoch = state.lastVoteEpoch = myself.configEpoch = 0;
  myself.id = state.environment.newNodeId();
  state.byId.clear();
  state.byId.set(myself.id, myself);
}

export function setConfigEpoch(state: State, [text]: readonly string[]): Reply {
  const epoch = parseInteger(text) ?? refuse("value is not an integer or out of range");
  if (epoch < 0 || epoch > MAX_EPOCH / 2) refuse(`Invalid config epoch specified: ${text}`);
  if (state.peers.length > 0)
    refuse("The user can assign a config epoch only when the node does not know any other node.");
  if (state.myself.configEpoch !== 0) refuse("Node config epoch is already non-zero");
  state.myself.configEpoch = epoch;
  state.currentEpoch = Math.max(state.currentEpoch, epoch);
  state.saveFirst();
  return OK;
}

export function bump(state: State): Reply {
  return { status: `${bumpEpoch(state) ? "BUMPED" : "STILL"} ${state.myself.configEpoch}` };
}

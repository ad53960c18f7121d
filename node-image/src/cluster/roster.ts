// Under a roster, a node changes its role by that alone, and its shard's slots change by the shard's own stream alone.
import type { SlotRange } from "../protocol/node-line.ts";
import { formatRoster, isInForce, isListed, parseRoster, type Roster, type RosterReport } from "../protocol/roster.ts";
import { SLOT_COUNT } from "../protocol/slots.ts";
import { LEASE_MS, NEVER } from "./environment.ts";
import { takeNewEpoch } from "./epochs.ts";
import { MANUAL_FAILOVER_MS } from "./manual-failover.ts";
import { follow, replacePrimary, seeAsPrimary } from "./roles.ts";
import { slotsIn } from "./slot-table.ts";
import type { Mandate } from "./standing.ts";
import type { State } from "./state.ts";

/** Two shards that both hold a slot would otherwise outbid each other as fast as they can save. */
const OUTBID_GAP_MS = 1000;
/** The margin is for clocks that run at different rates. */
const LEASE_WAIT_MS = 1.25 * LEASE_MS;

/** Why this node does not take the roster, if so. */
export function objectionTo(state: State, roster: Roster): string | undefined {
  const current = state.standing.roster;
  if (current && formatRoster(current) === formatRoster(roster)) return undefined;
  if (current && (roster.version <= current.version || roster.term < current.term)) {
    return `this node already has version ${current.version}, of term ${current.term}`;
  }
  if (roster.stage !== "starting" || state.standing.isBound) return undefined;
  // A first roster only records who leads. Had an election overtaken it, it would bring the deposed primary back.
  const { myself } = state;
  const isBlank = myself.isPrimary && !myself.isVoter && state.data.keyCount() === 0;
  const isAtRest = !state.isPaused && !state.awaitingReplica && !state.candidacy && !state.manualFailover;
  const fits = state.ourPrimary.id === roster.primary || (isBlank && !isListed(roster.members, state.standing));
  return fits && isAtRest ? undefined : "the shard has another primary now, or is changing it";
}

export function takeRoster(state: State, roster: Roster): void {
  const { standing } = state;
  if (standing.roster?.version === roster.version) return;
  const wasBound = standing.isBound;
  standing.roster = roster;
  state.saveFirst();
  state.info(
    "roster",
    `Took roster ${roster.version}: term ${roster.term}, ${roster.members.length} in sync, ${roster.stage}`,
  );
  if (standing.isBound) {
    state.candidacy = state.manualFailover = state.hold = undefined;
    return runRoster(state);
  }
  if (wasBound && standing.ledVersion !== undefined) note(state, `roster ${formatRoster(roster)}`);
  standing.ledVersion = undefined;
}

/** From now on this node neither confirms nor serves in an earlier term, which fences a primary that awaits it. */
export function promise(state: State, term: number): void {
  if (term <= state.standing.promised) return;
  state.standing.promised = term;
  state.saveFirst();
  state.info("roster", `Promised term ${term}`);
}

/** The standing rule that takes the place of elections and of the restart guard. */
export function runRoster(state: State): void {
  const { standing, myself } = state;
  const { roster } = standing;
  if (!roster) return;
  const isNamed = roster.primary === myself.id && roster.run === standing.run;
  if (!isNamed) standing.ledVersion = undefined;
  if (roster.primary !== myself.id) followRoster(state, roster);
  else if (isNamed && standing.ledVersion !== roster.version && hasWaitedOutLeases(state, roster)) lead(state, roster);
  const isAwaiting = myself.isPrimary && standing.ledVersion === undefined;
  if (isAwaiting !== state.awaitingReplica) state.saveLazily();
  state.awaitingReplica = isAwaiting;
  if (standing.ledVersion === undefined) return;
  noteSlots(state);
  // Only a primary that every in-sync copy still confirms knows that the other claim is stale.
  if (!standing.isOutranked || !state.data.hasLease()) return;
  if (!state.hasReached(standing.outbidAt + OUTBID_GAP_MS)) return;
  standing.isOutranked = false;
  standing.outbidAt = state.now;
  takeNewEpoch(state);
  state.info("epoch", `Took config epoch ${myself.configEpoch}, above a stale claim on this shard's slots`);
}

/** An earlier run of this node may have confirmed something just before it ended. */
function hasWaitedOutLeases(state: State, { stopped }: Roster): boolean {
  const { grants, ledVersion } = state.standing;
  const times = [...grants].filter(([run]) => run !== stopped).map(([, at]) => at);
  const isFirstTerm = state.standing.roster?.stage === "starting";
  return (
    ledVersion !== undefined || isFirstTerm || state.hasReached(Math.max(state.startedAt, ...times) + LEASE_WAIT_MS)
  );
}

function lead(state: State, roster: Roster): void {
  const { standing, myself } = state;
  if (myself.primary) {
    takeNewEpoch(state);
    state.info("roster", `Replaces ${state.ourPrimary.name} in term ${roster.term}`);
    replacePrimary(state);
  }
  standing.ledVersion = roster.version;
  standing.grants.clear();
  standing.askedToLeadAt = -Infinity;
  state.inDoubtSince = NEVER;
  state.saveLazily();
}

function followRoster(state: State, roster: Roster): void {
  const { myself } = state;
  const primary = state.byId.get(roster.primary);
  if (!primary || myself.primary === primary) return;
  const newShard = myself.isPrimary && !myself.isVoter && !isListed(roster.members, state.standing);
  const former = state.ourPrimary;
  seeAsPrimary(state, primary);
  state.slots.transfer(former, primary);
  follow(state, primary, { newShard }, `it leads term ${roster.term}`);
}

/** Tells the rest of the node what has changed since the last call. */
export function tellMandate(state: State): void {
  const { standing } = state;
  const { told, ledVersion: version, hasPromised } = standing;
  const role = !standing.isBound ? "unbound" : state.myself.isPrimary ? "primary" : "replica";
  if (role === told.role && version === told.version && hasPromised === told.hasPromised) return;
  standing.told = { role, version, hasPromised };
  const notes = version !== undefined && version !== told.version ? rosterNotes(state) : [];
  state.actions.push({ kind: "mandate", role, mandate: mandateOf(state), notes });
}

function mandateOf({ standing }: State): Mandate | undefined {
  const { roster } = standing;
  if (!roster || standing.ledVersion === undefined) return undefined;
  const awaited = [...roster.members, ...roster.joining]
    .map(({ token }) => token)
    .filter((token) => token !== standing.token);
  const hasEnough = awaited.length + 1 >= roster.minCopies;
  return { term: roster.term, awaited, admitsCommands: hasEnough && !standing.hasPromised };
}

/** What this replica's acknowledgement of `offset` may vouch for, as `term.token`. Call it only when that is sent. */
export function vouch(state: State, offset: number): string | undefined {
  const { standing, myself } = state;
  const { roster } = standing;
  if (!isInForce(roster) || standing.hasPromised || myself.primary?.id !== roster.primary) return undefined;
  if (offset !== standing.grantedOffset || !standing.grants.has(roster.run)) {
    standing.grants.set(roster.run, state.environment.now());
  }
  standing.grantedOffset = offset;
  return `${roster.term}.${standing.token}`;
}

/** The lines that tell a replica of the roster, and of the slots that it would inherit. */
export function rosterNotes(state: State): string[] {
  const { roster } = state.standing;
  return isInForce(roster) ? [`roster ${formatRoster(roster)}`, `slots ${slotsText(state)}`] : [];
}

function slotsText(state: State): string {
  return state.slots
    .slotsOf(state.ourPrimary)
    .map((range) => range.join("-"))
    .join(" ");
}

function noteSlots(state: State): void {
  const { standing, slots } = state;
  if (standing.notedAt === slots.version) return;
  standing.notedAt = slots.version;
  const text = slotsText(state);
  if (text !== standing.notedSlots) note(state, `slots ${text}`);
  standing.notedSlots = text;
}

function note(state: State, text: string): void {
  state.actions.push({ kind: "note", text });
}

/** Says whether the note was one of these. */
export function readRosterNote(state: State, text: string): boolean {
  const [verb, ...words] = text.split(" ");
  const { primary } = state.myself;
  const roster = verb === "roster" ? parseRoster(words[0]) : undefined;
  if (primary && roster && !objectionTo(state, roster)) takeRoster(state, roster);
  if (verb !== "slots") return verb === "roster";
  if (!primary || !state.standing.isBound) return true;
  const owned = words.flatMap((word): SlotRange[] => {
    const [first = -1, last = -1] = word.split("-").map(Number);
    return first >= 0 && first <= last && last < SLOT_COUNT ? [[first, last]] : [];
  });
  if (state.slots.agreesWith(primary, owned)) return true;
  state.slots.transfer(primary, undefined);
  for (const slot of slotsIn(owned)) state.slots.assign(slot, primary);
  state.saveFirst();
  return true;
}

export function reportOf(state: State): RosterReport {
  const { standing, data } = state;
  const { roster, token, run, promised } = standing;
  const progress = data.progress();
  const isStopping = state.environment.isShuttingDown();
  const isAccepted = roster !== undefined && standing.acceptedIn === roster.term;
  const doubtsPrimary = state.myself.primary?.isFailing === true;
  const wantsToLead = !state.myself.isPrimary && state.now - standing.askedToLeadAt < MANUAL_FAILOVER_MS;
  const news =
    [isStopping, isAccepted, wantsToLead, data.isLinkUp(), doubtsPrimary].map(Number).join("") +
    progress.stalled.join("");
  const leads = standing.ledVersion !== undefined;
  return {
    roster,
    token,
    run,
    promised,
    leads,
    isStopping,
    isAccepted,
    doubtsPrimary,
    wantsToLead,
    lacksRoom: data.lacksRoom(),
    news,
    ...progress,
  };
}

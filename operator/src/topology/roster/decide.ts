// What becomes of one shard's roster, from one look at the record and the nodes. It does no I/O.
import { formatRoster, isInForce, type Roster } from "../../../../node-image/src/protocol/roster.ts";
import { keepMembers } from "./members.ts";
import { listingOf, nextTerm, type ShardView, type Verdict, type Witness, write } from "./shard-view.ts";
import { completePromise, replaceLeader } from "./succession.ts";

/** How long a first roster may go untaken before it is withdrawn. */
const START_PATIENCE_MS = 3000;

/**
 * Every version that ever counted is saved on `minCopies` nodes, so this many answers include one of them, even if the
 * record was deleted or went back.
 */
function hasHeardEnough({ roster, nodes, unheard }: ShardView): boolean {
  const known = [roster, ...nodes.map(({ report }) => report.roster)].flatMap((one) => one?.minCopies ?? []);
  return unheard < (known.length > 0 ? Math.min(...known) : 1);
}

/** Trust from an earlier pass ends when the nodes show a later version that was acted on: the record has gone back unseen. */
function isStillTrusted({ roster, nodes, isTrusted }: ShardView): boolean {
  const ahead = nodes.filter(({ report }) => (report.roster?.version ?? 0) > (roster?.version ?? 0));
  const hasCounted = ({ id, report }: Witness): boolean =>
    id === roster?.primary || ahead.length >= report.roster!.minCopies;
  return isTrusted && !ahead.some(hasCounted);
}

export function mayActOnRecord(view: ShardView): boolean {
  return isStillTrusted(view) || hasHeardEnough(view);
}

export function decideRoster<Node extends Witness>(view: ShardView<Node>): Verdict<Node> {
  if (!mayActOnRecord(view)) {
    const text = `The record of ${view.name} is changed only once more of its nodes have confirmed it`;
    const matters = view.minCopies !== undefined || isInForce(view.roster);
    return matters ? { kind: "wait", key: "trust", text } : { kind: "keep" };
  }
  const { roster } = view;
  return catchUp(view) ?? (isInForce(roster) ? govern(view, roster) : found(view));
}

/** The nodes may know of a version that the record has lost, and each refuses one that is not above its own. */
function catchUp<Node extends Witness>(view: ShardView<Node>): Verdict<Node> | undefined {
  const { roster, nodes, name } = view;
  const saved = nodes.flatMap(({ report }) => report.roster ?? []);
  const isLater = (a: Roster, b: Roster | undefined) => !b || (a.term - b.term || a.version - b.version) > 0;
  const newest = isStillTrusted(view) ? roster : saved.reduce((best, one) => (isLater(one, best) ? one : best), roster);
  if (!newest) return undefined;
  const rivals = saved.filter((one) => one.version >= newest.version && formatRoster(one) !== formatRoster(newest));
  const version = Math.max(newest.version, ...rivals.map((one) => one.version + 1));
  if (newest === roster && version === roster.version) return undefined;
  const text = `Restoring the record of ${name} from its nodes`;
  return write(newest, { version }, text, { reason: "RosterRestored", type: "Warning" });
}

function found<Node extends Witness>(view: ShardView<Node>): Verdict<Node> {
  const { roster, minCopies, founders: [primary, ...replicas] = [], name } = view;
  const isStillBound = view.nodes.some(({ report }) => isInForce(report.roster));
  if (minCopies === undefined) return { kind: "keep" };
  if (!primary || replicas.length + 1 < minCopies || isStillBound) {
    return { kind: "wait", key: "start", text: `Synchronous mode starts in ${name} once all its copies are in sync` };
  }
  const first: Roster = {
    ...{ version: (roster?.version ?? 0) + 1, term: nextTerm(view, roster), stage: "starting", minCopies },
    ...{ primary: primary.id, run: primary.report.run, stopped: "" },
    ...{ members: [listingOf(primary)], joining: replicas.map(listingOf) },
  };
  return { kind: "write", roster: first, text: `Starting synchronous mode in ${name}` };
}

function govern<Node extends Witness>(view: ShardView<Node>, roster: Roster): Verdict<Node> {
  const { name } = view;
  const leader = view.nodes.find(({ id, report }) => id === roster.primary && report.run === roster.run);
  if (view.minCopies === undefined && roster.stage === "on") {
    return write(roster, { stage: "ending" }, `Withdrawing the promise of synchronous mode in ${name}`);
  }
  // Until the promise is made nothing rests on the roster, and the ordinary rules recover the shard.
  const isUntaken = leader?.report.roster?.version !== roster.version;
  const hasFailed = !leader || (isUntaken && view.hasLasted(`first roster ${roster.version}`, START_PATIENCE_MS));
  if (roster.stage === "starting" && hasFailed) return write(roster, { stage: "off" }, `Starting over in ${name}`);
  if (!leader) return replaceLeader(view, roster);
  const promised = completePromise(view, roster, leader);
  if (promised) return promised;
  if (isUntaken || !leader.report.leads) {
    return { kind: "wait", key: "lead", text: `${leader.name} is about to lead ${name} in term ${roster.term}` };
  }
  if (view.minCopies === undefined) {
    return write(roster, { stage: "off" }, `Ending synchronous mode in ${name}`, {
      reason: "Asynchronous",
      type: "Normal",
    });
  }
  return keepMembers(view, roster, leader, view.minCopies);
}

// Who is in sync, while the primary is well. A copy is listed as joining first, so that the primary waits for it from
// before it is a member.
import { isListed, type Listing, type Roster } from "../../../../node-image/src/protocol/roster.ts";
import { listingOf, nextTerm, type ShardView, type Verdict, type Witness, write } from "./shard-view.ts";

export function keepMembers<Node extends Witness>(
  view: ShardView<Node>,
  roster: Roster,
  leader: Node,
  wanted: number,
): Verdict<Node> {
  const { caughtUp, stalled, near } = leader.report;
  const nodeOf = ({ id }: Listing) => view.nodes.find((node) => node.id === id);
  const isWell = (listing: Listing): boolean => {
    const node = nodeOf(listing);
    if (node === leader) return true;
    const isUp = node ? node.isStaying && !node.report.isStopping : view.fateOf(listing.id) === "unknown";
    return isUp && !isVoid(view, listing) && !stalled.includes(listing.token);
  };
  const arrived = roster.joining.filter((listing) => isWell(listing) && caughtUp.includes(listing.token));
  const well = [...roster.members.filter(isWell), ...arrived];
  const minCopies = wanted <= well.length ? wanted : Math.min(wanted, roster.minCopies);
  // A copy that keeps the shard waiting may still be the one that it needs.
  const members = well.length >= minCopies ? well : [...roster.members.filter((one) => !isVoid(view, one)), ...arrived];
  const listed = [...roster.members, ...roster.joining];
  const newcomers = view.nodes.filter(({ report }) => near.includes(report.token) && !isListed(listed, report));
  const joining = [...roster.joining.filter((one) => !arrived.includes(one)), ...newcomers.map(listingOf)].filter(
    isWell,
  );
  const isSaved = ({ report }: Node) => report.roster?.term === roster.term && report.roster.stage !== "off";
  const mayPromise = well.length >= wanted && view.unheard === 0 && view.nodes.every(isSaved);
  const stage = mayPromise ? "on" : roster.stage;

  const isSame = (a: readonly Listing[], b: readonly Listing[]) =>
    a.length === b.length && a.every((one) => isListed(b, one));
  if (
    !isSame(members, roster.members) ||
    !isSame(joining, roster.joining) ||
    stage !== roster.stage ||
    minCopies !== roster.minCopies
  ) {
    const names = members.map((listing) => nodeOf(listing)?.name ?? `node ${listing.id.slice(0, 8)}`).join(", ");
    const text = `In sync in ${view.name}: ${names}${joining.length > 0 ? `, and ${joining.length} joining` : ""}`;
    const hasLost = roster.members.some((one) => !isListed(members, one));
    const reason = stage !== roster.stage ? "Synchronous" : hasLost ? "CopyDropped" : undefined;
    return write(roster, { members, joining, stage, minCopies }, text, reason ? { reason, type: "Normal" } : undefined);
  }
  if (well.length >= minCopies) {
    const isSettled = joining.length === 0 && stage === "on" && minCopies === wanted;
    return isSettled ? { kind: "keep" } : { kind: "wait", key: "join", text: `${view.name} waits for a copy to join` };
  }
  return (
    leaveIsolatedLeader(view, roster, leader) ?? {
      kind: "wait",
      key: "copies",
      text: `${view.name} takes no writes until another copy is in sync: it has ${well.length} of ${minCopies}`,
    }
  );
}

/** Whether the copy is certain never to confirm again under that token. */
export function isVoid({ nodes, fateOf }: ShardView, { id, token }: Listing): boolean {
  const node = nodes.find((one) => one.id === id);
  return node ? node.report.token !== token : fateOf(id) === "lost";
}

/** A primary that the operator reaches, and its replicas do not, gives way if they are enough without it. */
function leaveIsolatedLeader<Node extends Witness>(
  view: ShardView<Node>,
  roster: Roster,
  leader: Node,
): Verdict<Node> | undefined {
  const rest = view.nodes.filter((node) => node !== leader && node.isStaying && isListed(roster.members, node.report));
  const [successor] = rest;
  const isCutOff =
    rest.length >= roster.minCopies &&
    rest.every(({ report }) => leader.report.stalled.includes(report.token) && !report.lacksRoom);
  if (!successor || !isCutOff || !rest.some((node) => node.missesPrimary)) return undefined;
  if (!view.hasLasted(`isolated ${roster.term}`, view.nodeTimeoutMs)) return undefined;
  const text = `Replacing ${leader.name} with ${successor.name}, as its replicas cannot reach it`;
  return { kind: "promise", nodes: [leader, successor], term: nextTerm(view, roster), text };
}

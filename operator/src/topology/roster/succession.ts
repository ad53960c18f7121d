// Who leads the next term. Any member will do, as each holds every acknowledged write; its promise fences the last primary.
import { isListed, type Roster } from "../../../../node-image/src/protocol/roster.ts";
import { isVoid } from "./members.ts";
import {
  listingOf,
  nextTerm,
  type ShardView,
  type Verdict,
  type VerdictEvent,
  type Witness,
  write,
} from "./shard-view.ts";

/** A promise stalls the shard, so whoever finds one begins that term: with the successor of a handover, or as it was. */
export function completePromise<Node extends Witness>(
  view: ShardView<Node>,
  roster: Roster,
  leader: Node,
): Verdict<Node> | undefined {
  const promised = view.nodes.filter(({ report }) => report.promised > roster.term);
  if (promised.length === 0) return undefined;
  const heir = promised.find((node) => node !== leader && isListed(roster.members, node.report));
  if (!heir || !promised.includes(leader)) {
    return write(roster, { term: nextTerm(view, roster) }, `${leader.name} goes on leading ${view.name} in a new term`);
  }
  const text = `${heir.name} takes ${view.name} over from ${leader.name}`;
  return beginTerm(view, roster, heir, roster.run, text);
}

export function replaceLeader<Node extends Witness>(view: ShardView<Node>, roster: Roster): Verdict<Node> {
  const { name, nodes } = view;
  const members = nodes.filter(({ report }) => isListed(roster.members, report));
  // The lock on its folder shows that the process which led has ended.
  const hasRestarted = nodes.some(({ id }) => id === roster.primary);
  const promised = members.find(({ report }) => report.promised > roster.term);
  const isGone = hasRestarted || view.fateOf(roster.primary) !== "unknown";
  if (!isGone && !promised && members.length > 0 && !members.some((node) => node.missesPrimary || !node.hasSynced)) {
    return {
      kind: "wait",
      key: "primary",
      text: `The primary of ${name} does not answer, but its replicas still hear it`,
    };
  }
  // One that has restarted would cost the others a full sync, and its disk may have been put back.
  const heir =
    promised ??
    members.find((node) => node.hasSynced && node.isStaying) ??
    members.find((node) => node.isStaying) ??
    members[0];
  if (!heir) return takeStaleCopy(view, roster);
  const isAway = roster.members.some((listing) => !isVoid(view, listing) && !nodes.some(({ id }) => id === listing.id));
  if (!promised && !heir.hasSynced && isAway && !view.hasLasted(`return to term ${roster.term}`, view.nodeTimeoutMs)) {
    return { kind: "wait", key: "return", text: `${name} has restarted, and gives its other copies time to return` };
  }
  const text = `Promoting ${heir.name}, as the primary of ${name} ${hasRestarted ? "has restarted" : "is gone"}`;
  if (!promised) return { kind: "promise", nodes: [heir], term: nextTerm(view, roster), text };
  return beginTerm(view, roster, heir, hasRestarted ? roster.run : "", text, { reason: "Failover", type: "Warning" });
}

function beginTerm<Node extends Witness>(
  view: ShardView<Node>,
  roster: Roster,
  heir: Node,
  stopped: string,
  text: string,
  event?: VerdictEvent,
): Verdict<Node> {
  const isPrompt = (node: Node) =>
    node === heir || ((node.hasSynced || node.report.leads) && node.isStaying && !node.report.isStopping);
  const prompt = roster.members.filter(({ token }) =>
    view.nodes.some((node) => node.report.token === token && isPrompt(node)),
  );
  const members =
    prompt.length >= roster.minCopies ? prompt : roster.members.filter((listing) => !isVoid(view, listing));
  const term = nextTerm(view, roster);
  return write(roster, { term, primary: heir.id, run: heir.report.run, members, joining: [], stopped }, text, event);
}

/** No copy that answers is known to hold every acknowledged write. */
function takeStaleCopy<Node extends Witness>(view: ShardView<Node>, roster: Roster): Verdict<Node> {
  const { name, nodes } = view;
  const lead = (node: Node, text: string, event?: VerdictEvent): Verdict<Node> => {
    const changes = { primary: node.id, run: node.report.run, members: [listingOf(node)], joining: [], stopped: "" };
    return write(roster, { ...changes, term: nextTerm(view, roster) }, text, event);
  };
  const accepted = nodes.find(({ report }) => report.isAccepted);
  if (accepted) {
    const text = `Promoting ${accepted.name}, which a person chose though it may lack acknowledged writes`;
    return lead(accepted, text, { reason: "StaleCopyAccepted", type: "Warning" });
  }
  const returned = nodes.filter((node) => node.hasLog && roster.members.some(({ id }) => id === node.id));
  if (returned[0] && returned.length === roster.members.length) {
    const text = `Promoting ${returned[0].name}, the newest copy of ${name}; all lost power, and with it what appendfsync had not synced`;
    return lead(returned[0], text, { reason: "AllCopiesRestarted", type: "Warning" });
  }
  const isHopeless = roster.members.every((listing) => isVoid(view, listing));
  const spare = nodes.find((node) => node.isStaying);
  if (view.isVacant && spare && isHopeless) return lead(spare, `${spare.name} leads ${name}, which holds nothing`);
  const remedy = `to go on without the writes that it may lack, run CLUSTER ACCEPTSTALE on ${nodes[0]?.name ?? "a node"}`;
  const text = isHopeless ? `${name} has no in-sync copy left` : `${name} waits for an in-sync copy to return`;
  return { kind: "wait", key: "stale", text: `${text}; ${remedy}`, needsPerson: isHopeless };
}

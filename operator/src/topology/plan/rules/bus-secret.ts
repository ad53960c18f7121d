import type { LiveNode } from "../../observe/node.ts";
import type { Plan } from "../plan.ts";
import type { Topology } from "../topology.ts";

interface Change {
  text: string;
  values: Record<string, string>;
}

/** Gives the change that a node needs in this round, if any. */
type Round = (node: LiveNode) => Change | undefined;

const secretOf = (node: LiveNode) => node.config.get("cluster-secret") ?? "";
const previousOf = (node: LiveNode) => node.config.get("cluster-secret-previous") ?? "";
const isStrict = (node: LiveNode) => node.config.get("cluster-secret-required") === "yes";

/**
 * The cluster secret is required except while a stock node may be on the bus. It changes in two rounds, the first of
 * which ends on every node before the second begins, so that no link is ever cut.
 */
export function keepBusSecret(topology: Topology, plan: Plan): void {
  const nodes = topology.ours.filter((node) => node.software.engine === "slotkeeper");
  plan.record.stockPeers =
    topology.desired.engine !== "slotkeeper" ||
    plan.record.stage === "adopting" ||
    nodes.length < topology.ours.length ||
    (plan.record.stockPeers && (topology.silent.size > 0 || topology.beliefs.size > nodes.length));
  const secret = plan.record.stockPeers ? undefined : topology.snapshot.access.clusterSecret;
  const round = (secret ? turningOn(secret) : TURNING_OFF).find((candidate) => nodes.some(candidate));
  for (const node of nodes) {
    const change = round?.(node);
    if (!change) continue;
    plan.do("Configuring", { kind: "set-secrets", node, values: change.values }, `${change.text} on ${node.name}`);
  }
}

function turningOn(secret: string): Round[] {
  const offer: Round = (node) => {
    const old = secretOf(node);
    if (old === secret) return undefined;
    const overlap = old ? { "cluster-secret-previous": old } : { "cluster-secret-required": "no" };
    return { text: "Setting the cluster secret", values: { ...overlap, "cluster-secret": secret } };
  };
  const values = { "cluster-secret-previous": "", "cluster-secret-required": "yes" };
  return [
    offer,
    (node) => (previousOf(node) || !isStrict(node) ? { text: "Requiring the cluster secret", values } : undefined),
  ];
}

const RELAX = { text: "Making the cluster secret optional", values: { "cluster-secret-required": "no" } };
const CLEAR = { text: "Clearing the cluster secret", values: { "cluster-secret": "", "cluster-secret-previous": "" } };
const TURNING_OFF: Round[] = [
  (node) => (secretOf(node) && isStrict(node) ? RELAX : undefined),
  (node) => (secretOf(node) ? CLEAR : undefined),
];

/** Each replica follows a node that takes itself for a primary. */
export function noReplicaChains(nodes) {
  const byId = new Map(nodes.map((node) => [node.id, node]));
  for (const node of nodes) {
    const primary = byId.get(node.state.myself.primary?.id);
    if (primary && !primary.isPrimary) return `${node.name} follows ${primary.name}, which is a replica`;
  }
  return undefined;
}

/** Every node is up, and sees each of the others as that node sees itself. */
export function viewsAgree(nodes) {
  for (const node of nodes) if (!node.state.isOk) return `${node.name} is in state fail`;
  for (const observer of nodes) {
    for (const node of nodes) {
      const difference = observer !== node && differenceIn(observer.viewOf(node), node);
      if (difference) return `${observer.name} is wrong about ${node.name}: ${difference}`;
    }
  }
  return undefined;
}

function differenceIn(view, node) {
  const { myself } = node.state;
  if (!view) return "it does not know it";
  if (view.isFailing || !view.isLinked) return "it holds it as failing or unlinked";
  if (view.ip !== node.ip) return "its address";
  if (view.isPrimary !== myself.isPrimary || view.primary?.id !== myself.primary?.id) return "its role";
  if (view.slotCount !== myself.slotCount) return "its slots";
  return view.isVoter && view.configEpoch !== myself.configEpoch ? "its config epoch" : undefined;
}

/** A primary that came back without its data is not copied by a replica that it knew of and that still has the data. */
export function emptyPrimaryNeverWipes() {
  /** For each such primary, the replicas in its nodes.conf. */
  const exposed = new Map();
  return {
    onStart(node) {
      const { myself } = node.state;
      if (myself.isVoter && node.data.restored() === "nothing")
        exposed.set(node, new Set(myself.replicas.map(({ id }) => id)));
      else exposed.delete(node);
    },
    onAction(node, action) {
      if (action.kind !== "follow") return;
      exposed.delete(node);
      if (action.newShard) for (const replicas of exposed.values()) replicas.delete(node.id);
    },
    beforeFullSync(replica, primary, _, sender) {
      // The snapshot may have left before the restart.
      if (sender !== primary.process) return;
      if (!exposed.get(primary)?.delete(replica.id)) return;
      const lost = [...replica.data.keys].find(([slot, keys]) => keys.size > 0 && primary.owns(slot));
      if (lost) throw new Error(`${primary.name} restarted empty and wiped slot ${lost[0]} on ${replica.name}`);
    },
  };
}

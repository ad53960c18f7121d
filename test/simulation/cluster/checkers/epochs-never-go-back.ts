/**
 * Within a run, a node's current epoch never falls. Across a crash it keeps whatever it has shown to others:
 * its own config epoch, its votes and its elections. A current epoch that it only copied may be lost.
 */
export function epochsNeverGoBack() {
  const shown = new Map();
  return {
    isAboutEpochs: true,
    onSend(node, { type, header }) {
      let seen = shown.get(header.sender);
      if (!seen) shown.set(header.sender, (seen = { current: 0, config: 0, vote: 0, election: 0 }));
      atLeast(node, "current epoch", header.currentEpoch, seen.current);
      seen.current = header.currentEpoch;
      if (type === "vote") seen.vote = header.currentEpoch;
      if (type === "vote-request") seen.election = header.currentEpoch;
      if (header.primaryId !== undefined) return;
      atLeast(node, "config epoch", header.configEpoch, seen.config);
      seen.config = header.configEpoch;
    },
    onStart(node) {
      const seen = shown.get(node.id);
      if (!seen) return;
      const { myself, currentEpoch, lastVoteEpoch } = node.state;
      atLeast(node, "last vote epoch", lastVoteEpoch, seen.vote);
      atLeast(node, "current epoch", currentEpoch, Math.max(seen.election, seen.vote, seen.config));
      if (myself.isPrimary) atLeast(node, "config epoch", myself.configEpoch, seen.config);
      seen.current = 0;
    },
  };
}

function atLeast(node, what, value, shown) {
  if (value < shown) throw new Error(`${node.name}'s ${what} went back from ${shown} to ${value}`);
}

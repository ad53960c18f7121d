/** No node votes twice in an epoch, restarts included. */
export function oneVotePerEpoch() {
  const cast = new Set();
  return {
    isAboutEpochs: true,
    onSend(node, { type, header }) {
      if (type !== "vote") return;
      const vote = `${header.sender} ${header.currentEpoch}`;
      if (cast.has(vote)) throw new Error(`${node.name} voted twice in epoch ${header.currentEpoch}`);
      cast.add(vote);
    },
  };
}

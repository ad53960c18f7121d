/**
 * An epoch has at most one election winner. A takeover has no election, and may share an epoch. With `losesDisks`, all
 * who knew of the later epochs may be gone by then, so those may be used again.
 */
export function oneWinnerPerEpoch({ losesDisks = false } = {}) {
  const winners = new Map();
  return {
    isAboutEpochs: true,
    onAction(node, action) {
      const takenOver = action.event === "failover" && /without a vote, in epoch (\d+)/.exec(action.text)?.[1];
      if (takenOver && losesDisks)
        for (const won of winners.keys()) if (Number(won) >= Number(takenOver)) winners.delete(won);
      const epoch = action.event === "election" && /^Won epoch (\d+)/.exec(action.text)?.[1];
      if (!epoch) return;
      const other = winners.get(epoch) ?? node;
      if (other !== node) throw new Error(`${other.name} and ${node.name} both won epoch ${epoch}`);
      winners.set(epoch, node);
    },
  };
}

/** An epoch has at most one election winner. A takeover has no election, and may share an epoch. */
export function oneWinnerPerEpoch() {
  const winners = new Map();
  return {
    onAction(node, action) {
      const epoch = action.event === "election" && /^Won epoch (\d+)/.exec(action.text)?.[1];
      if (!epoch) return;
      const other = winners.get(epoch) ?? node;
      if (other !== node) throw new Error(`${other.name} and ${node.name} both won epoch ${epoch}`);
      winners.set(epoch, node);
    },
  };
}

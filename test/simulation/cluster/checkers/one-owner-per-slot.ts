import { SLOT_COUNT } from "../../../../node-image/src/protocol/slots.ts";

/** Exactly one node takes each slot for its own, under an epoch that no other owner has, and all route it there. */
export function oneOwnerPerSlot(nodes) {
  const owners = nodes.filter((node) => node.state.myself.isVoter);
  const claims = owners
    .flatMap((owner) => owner.state.slots.slotsOf(owner.state.myself).map(([first, last]) => ({ owner, first, last })))
    .sort((a, b) => a.first - b.first);
  let next = 0;
  for (const { first, last } of [...claims, { first: SLOT_COUNT }]) {
    if (first !== next) return first > next ? `slot ${next} has no owner` : `slot ${first} has two owners`;
    next = last + 1;
  }
  if (new Set(owners.map(({ state }) => state.myself.configEpoch)).size < owners.length)
    return "two owners share an epoch";
  for (const owner of owners) {
    const slots = owner.state.slots.slotsOf(owner.state.myself);
    const lost = nodes.find((node) => !node.viewOf(owner) || !node.state.slots.agreesWith(node.viewOf(owner), slots));
    if (lost) return `${lost.name} routes ${owner.name}'s slots elsewhere`;
  }
  return undefined;
}

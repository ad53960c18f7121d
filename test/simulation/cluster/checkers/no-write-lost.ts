/** Every acknowledged write that was not deleted, and has not expired, is on its slot's owner, or on a primary that is importing the slot. */
export function checkNoWriteLost(world) {
  for (const { slot, key, isDeleted, deadline } of world.acknowledged) {
    if (isDeleted || deadline < world.now) continue;
    const isKept = world.running.some((node) => isHomeOf(node, slot) && node.data.keys.get(slot)?.has(key));
    if (!isKept) throw new Error(`acknowledged write ${key} to slot ${slot} is lost`);
  }
}

function isHomeOf(node, slot) {
  return node.isPrimary && (node.owns(slot) || node.state.marks.get(slot)?.direction === "importing");
}

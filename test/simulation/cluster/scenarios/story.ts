import { World } from "../world.ts";

export const TIMEOUT = 15_000;

/** A settled cluster at the default node timeout, with a key in each shard. `log` holds what every node has logged. */
export function cluster(shardCount, replicasPerShard, { seed = 1, ...settings } = {}, options = {}) {
  const world = new World({ seed, settings, ...options });
  const log = [];
  world.observe({ onAction: (node, action) => action.kind === "log" && log.push(`${node.name}: ${action.text}`) });
  const shards = world.createCluster(shardCount, replicasPerShard);
  for (const shard of shards) Object.assign(shard, { replica: shard.replicas[0], key: world.write(shard.slot) });
  world.run(2000);
  log.length = 0;
  return { world, shards, log };
}

/** The milliseconds until a client's write to the slot succeeds. */
export function outage(world, slot, limit) {
  return world.runUntil(`slot ${slot} takes writes`, () => world.write(slot), { step: 1, limit });
}

/** Collects the messages of one type as `{ from, to, message }`. */
export function watch(world, type) {
  const seen = [];
  world.observe({
    onSend: (from, message, link) => message.type === type && seen.push({ from, to: link.peer?.id, message }),
  });
  return seen;
}

export function openMove(slot, source, target) {
  target.command("SETSLOT", slot, "IMPORTING", source.id);
  source.command("SETSLOT", slot, "MIGRATING", target.id);
}

/** Such as "migrating to n3", or undefined. */
export function markOn(node, slot) {
  const mark = node.state.marks.get(slot);
  const peer = node.world.nodes.find(({ id }) => id === mark?.peer.id);
  return mark && `${mark.direction} ${mark.direction === "migrating" ? "to" : "from"} ${peer.name}`;
}

export function others(world, ...excluded) {
  return world.nodes.filter((node) => !excluded.includes(node));
}

/** For assertions: a failing one would otherwise print each node's whole world. */
export function names(nodes) {
  return nodes.map(({ name }) => name);
}

import { mayHaveBeenReplaced } from "../../../node-image/src/cluster/health.ts";

/** What people and machines do to a cluster. Each act gives a line for the trace, or nothing if it does not apply. */

/** No acknowledged write may be lost to these. */
export const PLANNED = [
  function scale({ platform }, random) {
    platform.edit({ shards: random.int(1, 4) });
    return `shards: ${platform.desired.shards}`;
  },
  function changeReplicas({ platform }, random) {
    platform.edit({ replicasPerShard: Math.max(random.pick([0, 1, 1, 2]), (platform.desired.minCopies ?? 1) - 1) });
    return `replicasPerShard: ${platform.desired.replicasPerShard}`;
  },
  function roll({ platform }, random) {
    platform.revise(random.chance(0.2) ? { problem: "ImagePullBackOff" } : {});
    return `revision ${platform.template.revision} ${platform.template.problem ?? ""}`;
  },
  function changeSettings({ platform }, random) {
    const next = (passwords) => [`password-${passwords.length}-${random.int(0, 999)}`, ...passwords];
    platform.edit({ config: random.chance(0.7) ? { hz: String(random.int(11, 99)) } : {} });
    platform.editAccess({ operator: next(platform.access.operator), replication: next(platform.access.replication) });
    return "new config and passwords";
  },
  function evict({ pods, ledger, status }, random) {
    const pod = random.pick(pods);
    const shard = pods.filter((other) => other.shard === pod?.shard);
    const isReady = ({ node, isTerminating }) =>
      !isTerminating &&
      node.isRunning &&
      !node.state.awaitingReplica &&
      (!node.state.standing.isBound || node.process.cluster.isCountedOn()) &&
      !mayHaveBeenReplaced(node.state) &&
      (node.isPrimary ? node.state.myself.slotCount > 0 : node.data.isLinkUp());
    // As a disruption budget would.
    if (shard.length < 2 || !shard.every(isReady)) return undefined;
    if (shard.some(({ name }) => status?.doubted.includes(name))) return undefined;
    // In the first seconds that a replica is cut off nobody knows it, and its primary has nobody to hand over to.
    if (pod.node.isPrimary && shard.some(({ node }) => !node.isPrimary && ledger.distrusted.has(node))) {
      ledger.beforeFault([pod], { keepsVolumes: true });
    }
    pod.terminate();
    return `evict ${pod.name}`;
  },
  function crashOperator({ operator }, random) {
    operator.crashAfter(random.int(0, random.pick([3, 30, 3000])), random.pick([50, 3000]));
    return "the operator is doomed";
  },
];

export const FAULTS = [
  function crash(cluster, random) {
    const pods = some(cluster, random);
    cluster.crash(pods);
    return `crash ${namesOf(pods)}`;
  },
  function destroy(cluster, random) {
    const pods = some(cluster, random);
    const wipe = random.chance(0.5);
    cluster.destroy(pods, { wipe });
    return `destroy ${namesOf(pods)}${wipe ? " with volumes" : ""}`;
  },
  function rollBack(cluster, random) {
    const pod = random.pick(cluster.pods.filter(({ node }) => node.isRunning));
    // No token can show that a disk was put back, which the promise of synchronous mode excludes.
    if (!pod || !cluster.platform.persistent || cluster.synchronous) return undefined;
    const { volume } = pod;
    for (const other of cluster.pods) if (other.node.isRunning) other.volume.earlier ??= other.node.data.files.copy();
    cluster.simulation.world.scheduler.after(random.int(1, 1000), () => {
      if (!pod.node.isRunning || pod.isTerminating || cluster.isCalm) return;
      cluster.simulation.trace(`roll back ${pod.name}`);
      cluster.rollBack(pod, volume.earlier);
    });
    return "snapshots of the volumes";
  },
  function isolate(cluster, random) {
    const pod = random.pick(cluster.pods);
    if (!pod) return undefined;
    cluster.isolate(pod);
    return `cut off ${pod.name}`;
  },
  function darkenZone(cluster, random) {
    const [dark] = cluster.platform.darkZones;
    const zone = dark ?? random.pick(["a", "b", "c"]);
    if (dark) cluster.platform.light(zone);
    else cluster.darken(zone);
    return `zone ${zone} ${dark ? "returns" : "goes dark"}`;
  },
];

function some({ pods }, random) {
  const lit = pods.filter((pod) => !pod.isDark);
  const share = random.pick([0, 0, 0, 0.3, 1]);
  const one = random.pick(lit);
  return lit.filter((pod) => pod === one || random.chance(share));
}

const namesOf = (pods) => pods.map(({ name }) => name).join(", ");

import { bytesOf, type Engine, type RedisClusterSpec } from "../../api/index.ts";
import { tellsOfDamage } from "../../topology/damage.ts";
import type { Member } from "../../topology/platform.ts";
import type { Claim, Pod, StatefulSet } from "../client/kinds.ts";
import { ANNOTATIONS, CONTAINER, LABELS, names, PORTS, type Cluster } from "../manifests/names.ts";
import { announcedName, defaultDirectives, identityOf } from "../manifests/node-settings.ts";
import { hasVolume, isBlank, isMisfit } from "./claims.ts";

/** All that Kubernetes knows of one place in a shard. */
export interface Place {
  shard: number;
  ordinal: number;
  pod: Pod | undefined;
  /** Whether the ordinal is below its shard's size. */
  wanted: boolean;
  /** The revision that a new pod would get. */
  revision: string | undefined;
  needsVolume: boolean;
  zone: string | undefined;
  outsideHost: string | undefined;
}

export const engineOf = (pod: Pod) => pod.metadata.labels?.[LABELS.engine] as Engine | undefined;

const conditionOf = (pod: Pod, type: string) => pod.status?.conditions?.find((condition) => condition.type === type);
const serverOf = (pod: Pod) => pod.status?.containerStatuses?.find(({ name }) => name === CONTAINER);

export const isReady = (pod: Pod) => conditionOf(pod, "Ready")?.status === "True";

/**
 * Whether the pod must restart for its volume's sake: it has none, its claim has been deleted, or that cannot match the spec.
 * A volume with data is replaced only in a roll, so until its pod is Ready, a restart would change nothing.
 */
export function needsOtherVolume(
  pod: Pod,
  claim: Claim | undefined,
  storage: RedisClusterSpec["storage"],
  set: StatefulSet | undefined,
): boolean {
  if (claim?.metadata.deletionTimestamp || (storage && !hasVolume(pod))) return true;
  return claim !== undefined && isMisfit(claim, storage, set) && (isReady(pod) || isBlank(claim));
}

/** Only the kubelet's word counts. When a host falls silent, its pods keep the state that it last reported. */
function hasProcess(pod: Pod): boolean {
  return pod.status?.phase !== "Failed" && serverOf(pod)?.state?.running !== undefined;
}

function lastExitOf(pod: Pod) {
  const { state, lastState } = serverOf(pod) ?? {};
  return state?.terminated ?? (state?.waiting && lastState?.terminated);
}

/** A container's last output is left out: a server that fails to start may quote a line of its configuration. */
function problemOf(pod: Pod): string | undefined {
  const scheduled = conditionOf(pod, "PodScheduled");
  if (scheduled?.status === "False") return `${scheduled.reason}: ${scheduled.message}`;
  if (pod.status?.phase === "Failed") return pod.status.reason ?? "the pod has failed";
  const { state } = serverOf(pod) ?? {};
  const exit = lastExitOf(pod);
  const logs = `see kubectl logs --previous ${pod.metadata.name}`;
  if (exit) return `exited with code ${exit.exitCode} (${exit.reason}); ${logs}`;
  if (state?.waiting) return state.waiting.reason;
  return state?.running ? undefined : "starting";
}

export function memberAt(cluster: Cluster, place: Place): Member {
  const { shard, ordinal, pod } = place;
  const name = names.pod(cluster, shard, ordinal);
  const persistent = !!cluster.spec.storage && (!pod || hasVolume(pod));
  const common = { name, shard, ordinal, identity: identityOf(cluster, name), persistent };
  if (!pod) {
    const problem = `no pod yet; if this lasts, a quota or a policy may refuse it: see kubectl describe statefulset ${names.shard(cluster, shard)}`;
    return { ...common, instance: undefined, state: "gone", problem, address: undefined, upToDate: true };
  }
  const ip = pod.status?.podIP;
  const leaving = pod.metadata.deletionTimestamp !== undefined || !place.wanted;
  const memoryLimit = pod.spec?.containers[0]?.resources?.limits?.memory;
  return {
    ...common,
    instance: pod.metadata.uid,
    state: !hasProcess(pod) ? "gone" : leaving ? "stopping" : "running",
    problem: problemOf(pod),
    isDamaged: tellsOfDamage(lastExitOf(pod)?.message ?? ""),
    memoryLimit: bytesOf(memoryLimit ?? ""),
    address: ip ? { host: ip, port: PORTS.client, busPort: PORTS.bus } : undefined,
    zone: place.zone,
    host: pod.spec?.nodeName,
    upToDate: pod.metadata.annotations?.[ANNOTATIONS.revision] === place.revision && !place.needsVolume,
    defaults: {
      ...defaultDirectives(cluster, engineOf(pod) ?? cluster.spec.engine, memoryLimit),
      appendonly: persistent ? "yes" : "no",
      ...announcedName(cluster, name, place.outsideHost),
    },
  };
}

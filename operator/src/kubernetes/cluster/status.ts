import type { Condition, MemberStatus, RedisClusterStatus, ShardStatus } from "../../api/index.ts";
import { formatEndpoint } from "../../topology/link.ts";
import type * as observed from "../../topology/status.ts";
import type { StoredCluster } from "../client/kinds.ts";
import { digest } from "../manifests/digest.ts";
import { LABELS } from "../manifests/names.ts";
import type { OutsideAddresses } from "./exposure.ts";
import type { Obstacle } from "./obstacles.ts";

/** Lag moves with every write, so status is written for it only when it passes this mark. */
const NOTABLE_LAG = 16 * 2 ** 20;
const CONDITION_TYPES = ["Available", "Ready", "Progressing", "Degraded", "Durable"] as const;

export interface Findings {
  /** Undefined when an obstacle kept the nodes from being asked. */
  observed: observed.ClusterStatus | undefined;
  obstacles: Obstacle[];
  /** Pods that Services do not lead to yet. */
  unreadyPods: string[];
  proxy?: RedisClusterStatus["proxy"];
  outside?: OutsideAddresses;
}

type Verdict = Pick<Condition, "status" | "reason" | "message">;
type Verdicts = Record<Exclude<Condition["type"], "Durable">, Verdict> & { Durable?: Verdict };

/** What keeps clients from a cluster whose nodes are all as they should be. */
function wayInAwaited({ unreadyPods, proxy, outside = new Map() }: Findings): Omit<Verdict, "status"> | undefined {
  if (unreadyPods.length > 0)
    return { reason: "PodsNotReady", message: `Waiting for the readiness probe of ${unreadyPods.join(", ")}.` };
  if (proxy?.readyReplicas === 0) return { reason: "ProxyNotReady", message: "Waiting for a proxy to be ready." };
  const [pod] = [...outside].find(([, address]) => !address) ?? [];
  return pod === undefined
    ? undefined
    : { reason: "NotExposed", message: `Waiting for the Service ${pod} to get an address.` };
}

function verdicts(findings: Findings): Verdicts {
  const { observed, obstacles } = findings;
  const [obstacle] = obstacles;
  const seen = (type: Condition["type"], otherwise: Verdict["status"]): Verdict => {
    const condition = observed?.conditions[type];
    if (!condition) return { status: otherwise, reason: "NotObserved", message: "The nodes could not be asked." };
    return { ...condition, status: condition.status ? "True" : "False" };
  };
  const result: Verdicts = {
    Available: seen("Available", "Unknown"),
    Ready: seen("Ready", "False"),
    Progressing: seen("Progressing", "False"),
    Degraded: seen("Degraded", "True"),
    ...(observed?.conditions.Durable && { Durable: seen("Durable", "False") }),
  };
  if (obstacle)
    return { ...result, Ready: { status: "False", ...obstacle }, Degraded: { status: "True", ...obstacle } };
  const awaited = result.Ready.status === "False" ? undefined : wayInAwaited(findings);
  return awaited ? { ...result, Ready: { status: "False", ...awaited } } : result;
}

function member({ name, id, address, zone }: observed.NodeStatus, { outside }: Findings): MemberStatus {
  const exposed = outside?.get(name);
  return {
    name,
    id,
    address: address && formatEndpoint(address),
    outsideAddress: exposed && formatEndpoint(exposed),
    zone,
  };
}

function shard(seen: observed.ShardStatus, findings: Findings): ShardStatus {
  const { index, primary, nodes, slots, slotCount, term, inSync, minCopies } = seen;
  const serving = nodes.find(({ name }) => name === primary);
  const replicas = nodes.filter((node) => node !== serving);
  return {
    index,
    primary: serving && member(serving, findings),
    replicas: replicas.map((node) => ({ ...member(node, findings), synced: node.health === "ok", lag: node.lag })),
    slots: slots.map(([first, last]) => (first === last ? `${first}` : `${first}-${last}`)).join(","),
    slotCount,
    term,
    inSync,
    minCopies,
  };
}

function phaseOf({ observed, obstacles }: Findings, ready: Verdict, previous: string | undefined): string {
  if (observed && (observed.phase !== "Ready" || ready.status === "True")) return observed.phase;
  if (obstacles.length > 0) return "Blocked";
  return previous && previous !== "Ready" && previous !== "Blocked" ? previous : "Waiting";
}

export function statusOf(
  { metadata, status: previous }: StoredCluster,
  findings: Findings,
  now: Date,
): RedisClusterStatus {
  const { observed, obstacles } = findings;
  const observedGeneration = metadata.generation;
  const judged = verdicts(findings);
  const conditions = CONDITION_TYPES.flatMap((type) => {
    const verdict = judged[type];
    if (!verdict) return [];
    const before = previous?.conditions?.find((old) => old.type === type && old.status === verdict.status);
    const lastTransitionTime = before?.lastTransitionTime ?? now.toISOString().replace(/\.\d+Z$/, "Z");
    return { type, ...verdict, lastTransitionTime, observedGeneration };
  });
  const blockers = [...obstacles.map(({ message }) => message), ...(observed?.blockers ?? [])];
  return {
    observedGeneration,
    phase: phaseOf(findings, judged.Ready, previous?.phase),
    message: blockers[0] ?? (judged.Progressing.status === "True" ? judged.Progressing : judged.Ready).message,
    progress: observed?.move && { done: observed.move.moved, total: observed.move.total, unit: "slots" },
    blockers: blockers.length > 0 ? blockers : undefined,
    conditions,
    shardCount: observed?.shards.filter(({ slotCount }) => slotCount > 0).length ?? previous?.shardCount ?? 0,
    shards: observed?.shards.map((each) => shard(each, findings)) ?? previous?.shards,
    proxy: observed ? findings.proxy : previous?.proxy,
    selector: `${LABELS.cluster}=${metadata.name}`,
  };
}

function essence(status: RedisClusterStatus | undefined): string {
  const shards = status?.shards?.map(({ replicas, ...rest }) => ({
    ...rest,
    replicas: replicas.map((replica) => ({ ...replica, lag: (replica.lag ?? 0) >= NOTABLE_LAG })),
  }));
  return digest({ ...status, shards });
}

export const isWorthWriting = (next: RedisClusterStatus, stored: RedisClusterStatus | undefined) =>
  essence(next) !== essence(stored);

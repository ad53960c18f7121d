import type { Member } from "../../topology/platform.ts";
import { keyOf, Kinds, type Claim, type KubeObject, type Pod } from "../client/kinds.ts";
import { ApiError, hasCode } from "../client/transport.ts";
import { ANNOTATIONS, names, ordinalOf, shardOf, type Cluster } from "../manifests/names.ts";
import { disruptionBudget, forbidsEviction, statefulSet } from "../manifests/shard.ts";
import { Blocked } from "../secrets.ts";
import type { Store } from "../store.ts";
import type { OutsideAddresses } from "./exposure.ts";
import { isReady, memberAt } from "./members.ts";
import type { OwnedObjects } from "./owned-objects.ts";

/** Leaves out look-alikes: a client's pod, say, that someone has given the cluster's label. */
function isMember(cluster: Cluster, object: KubeObject): boolean {
  const pod = names.pod(cluster, shardOf(object), ordinalOf(object));
  return object.metadata.name === pod || object.metadata.name === names.claim(pod);
}

/** Whether a disruption budget takes the pod for healthy. */
const isCounted = (pod: Pod) => isReady(pod) && !pod.metadata.deletionTimestamp;

/** An unknown field in an apply has no status code of its own. */
const isRefusalOfContent = (error: unknown): error is ApiError =>
  error instanceof ApiError && (error.code === 422 || error.message.includes("typed patch object"));

/** The StatefulSets of one cluster, with their pods, claims and disruption budgets. */
export class Shards {
  /** Set once the pods' Services have been read. */
  outside: OutsideAddresses = new Map();
  readonly #store: Store;
  readonly #objects: OwnedObjects;
  readonly #cluster: Cluster;

  constructor(store: Store, objects: OwnedObjects, cluster: Cluster) {
    this.#store = store;
    this.#objects = objects;
    this.#cluster = cluster;
  }

  pods(): Pod[] {
    return this.#store.ofCluster(Kinds.pod, keyOf(this.#cluster)).filter((pod) => isMember(this.#cluster, pod));
  }

  claims(): Claim[] {
    if (!this.#cluster.spec.storage) return [];
    return this.#objects.list(Kinds.claim).filter((claim) => isMember(this.#cluster, claim));
  }

  /** A shard that has volumes and no StatefulSet still has data, so it is brought back whatever the spec says. */
  sizes(): number[] {
    const sizes: number[] = [];
    for (const claim of this.claims())
      sizes[shardOf(claim)] = Math.max(sizes[shardOf(claim)] ?? 0, ordinalOf(claim) + 1);
    for (const set of this.#objects.list(Kinds.statefulSet)) {
      sizes[shardOf(set)] = Number(set.metadata.annotations?.[ANNOTATIONS.size] ?? set.spec?.replicas);
    }
    return Array.from(sizes, (size) => size ?? 0);
  }

  async members(): Promise<Member[]> {
    const cluster = this.#cluster;
    const sizes = this.sizes();
    const pods = new Map(this.pods().map((pod) => [pod.metadata.name, pod]));
    const wanted = sizes.flatMap((size, shard) => Array.from({ length: size }, (_, ordinal) => ({ shard, ordinal })));
    const leaving = [...pods.values()]
      .map((pod) => ({ shard: shardOf(pod), ordinal: ordinalOf(pod) }))
      .filter(({ shard, ordinal }) => ordinal >= (sizes[shard] ?? 0));
    const members: Member[] = [];
    for (const { shard, ordinal } of [...wanted, ...leaving]) {
      const name = names.pod(cluster, shard, ordinal);
      const pod = pods.get(name);
      const set = this.#store.get(Kinds.statefulSet, { ...cluster, name: names.shard(cluster, shard) });
      const claim = this.#store.get(Kinds.claim, { ...cluster, name: names.claim(name) });
      const place = {
        wanted: ordinal < (sizes[shard] ?? 0),
        revision: set?.spec?.template.metadata?.annotations?.[ANNOTATIONS.revision],
        outsideHost: this.outside.get(name)?.host,
        losingVolume: claim?.metadata.deletionTimestamp !== undefined,
        zone: pod?.spec?.nodeName && (await this.#store.host(pod.spec.nodeName)).zone,
      };
      members.push(memberAt(cluster, { shard, ordinal, pod, ...place }));
    }
    return members;
  }

  async apply(shard: number, size: number): Promise<void> {
    const existing = this.#objects.find(Kinds.statefulSet, names.shard(this.#cluster, shard));
    await this.#objects
      .apply(Kinds.statefulSet, statefulSet(this.#cluster, shard, size, existing))
      .catch((error: unknown) => {
        if (!isRefusalOfContent(error)) throw error;
        throw new Blocked(`Kubernetes refuses the pods; correct spec.podTemplate or spec.resources: ${error.message}`);
      });
    await this.#applyBudget(shard, this.#heldFor(shard));
  }

  /**
   * A budget counts every Ready pod as a copy, so it is shut while one of those is `doubted`. It opens again when that pod
   * recovers, or stops being Ready and so uses the budget up.
   */
  async holdBudgets(doubted: readonly string[]): Promise<void> {
    const pods = this.pods().filter((pod) => isCounted(pod) && doubted.includes(pod.metadata.name));
    const byShard = Map.groupBy(pods, shardOf);
    for (const [shard, size] of this.sizes().entries()) {
      const held = (byShard.get(shard) ?? []).map(({ metadata }) => metadata.name).sort();
      if (size > 0 && held.join() !== this.#heldFor(shard).join()) await this.#applyBudget(shard, held);
    }
  }

  /**
   * Claims are deleted before the shard shrinks. Kubernetes keeps each until its pod has gone and starts no pod on a claim that is going,
   * so wherever the operator dies, an old volume cannot come back.
   */
  async resize(shard: number, size: number): Promise<void> {
    const isCut = (object: KubeObject) => shardOf(object) === shard && ordinalOf(object) >= size;
    if (size > 0) await this.#drawOnBudget(shard, size);
    for (const claim of this.claims().filter(isCut)) await this.#store.delete(Kinds.claim, claim);
    if (size > 0) {
      await this.apply(shard, size);
    } else {
      await this.#objects.remove(Kinds.disruptionBudget, names.shard(this.#cluster, shard));
      await this.#objects.remove(Kinds.statefulSet, names.shard(this.#cluster, shard));
    }
    for (const pod of this.pods().filter(isCut)) await this.#store.delete(Kinds.pod, pod);
  }

  /** An eviction draws on the same budget as a drain, so the two cannot each stop a copy of one shard. */
  async restart({ instance, shard }: Member): Promise<void> {
    const pod = this.pods().find(({ metadata }) => metadata.uid === instance);
    if (!pod) return;
    if (!this.#isGoodCopy(pod) || (await this.#budgetStaysShut(shard))) return this.#store.delete(Kinds.pod, pod);
    await this.#evict(pod);
  }

  /**
   * One of the pods that leave is evicted, which fails if a drain has just taken one that stays. The budget is then used
   * up until the shard has its new size, as it is already if any of them is missing.
   */
  async #drawOnBudget(shard: number, size: number): Promise<void> {
    const leaving = this.pods().filter((pod) => shardOf(pod) === shard && ordinalOf(pod) >= size);
    const [first] = leaving;
    const areAllGood =
      leaving.length >= (this.sizes()[shard] ?? 0) - size && leaving.every((pod) => this.#isGoodCopy(pod));
    if (first && areAllGood && !(await this.#budgetStaysShut(shard))) await this.#evict(first);
  }

  #isGoodCopy(pod: Pod): boolean {
    return isCounted(pod) && !this.#heldFor(shardOf(pod)).includes(pod.metadata.name);
  }

  #heldFor(shard: number): string[] {
    const budget = this.#objects.find(Kinds.disruptionBudget, names.shard(this.#cluster, shard));
    return budget?.metadata.annotations?.[ANNOTATIONS.heldFor]?.split(",") ?? [];
  }

  #applyBudget(shard: number, heldFor: readonly string[]): Promise<void> {
    return this.#objects.apply(Kinds.disruptionBudget, disruptionBudget(this.#cluster, shard, heldFor.join()));
  }

  async #evict(pod: Pod): Promise<void> {
    await this.#store.evict(pod).catch((error: unknown) => {
      if (!hasCode(error, 429)) throw error;
      throw new Error(`the disruption budget ${names.shard(this.#cluster, shardOf(pod))} allows no eviction now`);
    });
  }

  /**
   * Whether waiting for the budget would never end: it allows nothing by design, or it is used up by a pod that runs
   * without being Ready, which only this roll can mend. Either way, no drain can evict a Ready pod of the shard.
   */
  async #budgetStaysShut(shard: number): Promise<boolean> {
    if (forbidsEviction(this.#cluster.spec)) return true;
    const outdated = (await this.members()).filter(
      (it) => it.shard === shard && !it.upToDate && it.state === "running",
    );
    return this.pods().some((pod) => !isReady(pod) && outdated.some(({ instance }) => instance === pod.metadata.uid));
  }
}

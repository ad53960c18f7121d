import type { Files, Member } from "../../topology/platform.ts";
import { keyOf, Kinds, type Claim, type KubeObject, type Pod } from "../client/kinds.ts";
import { hasCode } from "../client/transport.ts";
import { ANNOTATIONS, names, ordinalOf, shardOf, type Cluster } from "../manifests/names.ts";
import type { SetAside } from "../manifests/set-aside.ts";
import { disruptionBudget, forbidsEviction } from "../manifests/shard.ts";
import type { Store } from "../store.ts";
import { hasVolume, isBlank, isMisfit, makesWantedVolumes } from "./claims.ts";
import type { OutsideAddresses } from "./exposure.ts";
import { isReady, memberAt, needsOtherVolume } from "./members.ts";
import type { OwnedObjects } from "./owned-objects.ts";
import type { SavedState } from "./saved-state.ts";
import { StatefulSets } from "./stateful-sets.ts";

/** Leaves out look-alikes: a client's pod, say, that someone has given the cluster's label. */
function isMember(cluster: Cluster, object: KubeObject): boolean {
  const pod = names.pod(cluster, shardOf(object), ordinalOf(object));
  return object.metadata.name === pod || object.metadata.name === names.claim(pod);
}

/** Whether a disruption budget takes the pod for healthy. */
const isCounted = (pod: Pod) => isReady(pod) && !pod.metadata.deletionTimestamp;

/** The shards of one cluster, with their pods, claims and disruption budgets. */
export class Shards {
  /** Set once the pods' Services have been read. */
  outside: OutsideAddresses = new Map();
  readonly #store: Store;
  readonly #objects: OwnedObjects;
  readonly #cluster: Cluster;
  readonly #sets: StatefulSets;

  constructor(store: Store, objects: OwnedObjects, state: SavedState, cluster: Cluster) {
    this.#sets = new StatefulSets(store, objects, state, cluster);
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
    for (const [shard, size] of this.#sets.sizes()) sizes[shard] = size;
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
      const set = this.#sets.get(shard);
      const claim = this.#claimOf(name);
      const newest = !set && this.#sets.isBeingReplaced(shard) ? pod : set?.spec?.template;
      const place = {
        wanted: ordinal < (sizes[shard] ?? 0),
        revision: newest?.metadata?.annotations?.[ANNOTATIONS.revision],
        outsideHost: this.outside.get(name)?.host,
        needsVolume: pod !== undefined && needsOtherVolume(pod, claim, cluster.spec.storage, set),
        zone: pod?.spec?.nodeName && (await this.#store.host(pod.spec.nodeName)).zone,
      };
      members.push(memberAt(cluster, { shard, ordinal, pod, ...place }));
    }
    return members;
  }

  /** Those that are replaced instead are left out. */
  claimsToGrow(): Claim[] {
    return this.claims().filter((claim) => !this.#isMisfit(claim));
  }

  async apply(shard: number, size: number, setAside?: SetAside): Promise<void> {
    const isOwn = (object: KubeObject) => shardOf(object) === shard;
    const parts = { pods: this.pods().filter(isOwn), claims: this.claims().filter(isOwn) };
    await this.#sets.apply(shard, size, parts, setAside);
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
      await this.#sets.remove(shard);
    }
    for (const pod of this.pods().filter(isCut)) await this.#store.delete(Kinds.pod, pod);
  }

  /** An eviction draws on the same budget as a drain, so the two cannot each stop a copy of one shard. */
  async restart({ name, instance = "", shard }: Member, files?: Files): Promise<void> {
    const pod = this.pods().find(({ metadata }) => metadata.uid === instance);
    if (!pod) return;
    const set = this.#sets.get(shard);
    const claims = this.claims().filter((claim) => shardOf(claim) === shard);
    if (this.#sets.isBeingReplaced(shard) || (set && !makesWantedVolumes(set, this.#cluster.spec.storage, claims))) {
      throw new Error(`the StatefulSet ${names.shard(this.#cluster, shard)} is yet to be replaced`);
    }
    if (files === "damaged" && hasVolume(pod))
      await this.apply(shard, this.sizes()[shard] ?? 0, { pod: name, instance });
    if (!this.#isGoodCopy(pod) || (await this.#budgetStaysShut(shard))) await this.#store.delete(Kinds.pod, pod);
    else await this.#evict(pod);
    // Last, as the eviction may be refused. A pod that is back on its old volume by then is outdated still.
    const claim = this.#claimOf(name);
    const mayGo = claim && (files === "expendable" || isBlank(claim));
    if (mayGo && this.#isMisfit(claim)) await this.#store.delete(Kinds.claim, claim);
  }

  #claimOf(pod: string): Claim | undefined {
    return this.#store.get(Kinds.claim, { ...this.#cluster, name: names.claim(pod) });
  }

  #isMisfit(claim: Claim): boolean {
    return isMisfit(claim, this.#cluster.spec.storage, this.#sets.get(shardOf(claim)));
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

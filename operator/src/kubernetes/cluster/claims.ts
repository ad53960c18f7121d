import { reasonOf } from "../../../../node-image/src/protocol/thrown.ts";
import { bytesOf, type RedisClusterSpec } from "../../api/index.ts";
import { Kinds, type Claim, type Pod, type StatefulSet } from "../client/kinds.ts";
import { hasCode } from "../client/transport.ts";
import { ANNOTATIONS, DATA_VOLUME, type Cluster } from "../manifests/names.ts";
import { claimTemplateOf } from "../manifests/shard.ts";
import { Blocked } from "../secrets.ts";
import type { Store } from "../store.ts";
import { referenceTo } from "./owned-objects.ts";

type Storage = NonNullable<RedisClusterSpec["storage"]>;

const patch = (store: Store, { metadata }: Claim, change: object) =>
  store.write(Kinds.claim, (api) => api.patch(Kinds.claim, metadata, change));

/** A claim goes with the cluster exactly when the cluster owns it. That needs no operator at the time. */
export async function applyRetention(store: Store, cluster: Cluster, claim: Claim): Promise<void> {
  const { ownerReferences: owners = [], resourceVersion } = claim.metadata;
  const others = owners.filter(({ uid }) => uid !== cluster.uid);
  const wanted = cluster.spec.storage?.whenDeleted === "Delete" ? [...others, referenceTo(cluster)] : others;
  if (wanted.length === owners.length) return;
  await patch(store, claim, { metadata: { resourceVersion, ownerReferences: wanted } });
}

const sizeOf = (claim: Pick<Claim, "spec"> | undefined) => claim?.spec?.resources?.requests?.storage ?? "0";
const growthTo = (size: string, claim: Pick<Claim, "spec"> | undefined) =>
  (bytesOf(size) ?? 0) - (bytesOf(sizeOf(claim)) ?? 0);
const isStuck = (claim: Claim, { size }: Storage) =>
  claim.metadata.annotations?.[ANNOTATIONS.cannotGrow] !== undefined && growthTo(size, claim) > 0;

const isBound = (claim: Claim) => claim.status?.phase === "Bound";

/** It has no volume yet, and is not meant to get one with data. */
export const isBlank = (claim: Claim) =>
  !isBound(claim) &&
  !["volumeName", "selector", "dataSource", "dataSourceRef"].some((field) => field in (claim.spec ?? {}));

export const hasVolume = (pod: Pod) =>
  pod.spec?.volumes?.some(({ name, persistentVolumeClaim }) => name === DATA_VOLUME && persistentVolumeClaim) === true;

/** Whether the claim can come to match the spec only by being replaced. */
export function isMisfit(claim: Claim, storage: Storage | undefined, set: StatefulSet | undefined): boolean {
  if (!storage) return false;
  const template = claimTemplateOf(set);
  const isLeft =
    template?.spec?.storageClassName === storage.className &&
    !template?.metadata?.annotations?.[ANNOTATIONS.keepsClass];
  const hasOtherClass = storage.className !== undefined && claim.spec?.storageClassName !== storage.className;
  return (hasOtherClass && !isLeft) || isStuck(claim, storage);
}

/** A smaller template will do while the claims can be grown after they are made. */
export function makesWantedVolumes(set: StatefulSet, storage: Storage | undefined, claims: Claim[]): boolean {
  const template = claimTemplateOf(set);
  if (!storage || !template) return !storage;
  const growth = growthTo(storage.size, template);
  const hasSize = growth <= 0 || !claims.some((claim) => isStuck(claim, storage));
  return hasSize && template.spec?.storageClassName === storage.className;
}

export async function grow(store: Store, claim: Claim, size: string): Promise<void> {
  const [current, growth] = [sizeOf(claim), growthTo(size, claim)];
  if (growth < 0) throw new Blocked(`spec.storage.size: volumes cannot shrink to ${size}; use ${current} or more`);
  // Only a bound claim can be resized.
  if (growth === 0 || !isBound(claim)) return;
  await patch(store, claim, { spec: { resources: { requests: { storage: size } } } }).catch(async (error: unknown) => {
    if (!hasCode(error, 403) && !hasCode(error, 422)) throw error;
    if (reasonOf(error).includes("must support resize")) {
      return patch(store, claim, { metadata: { annotations: { [ANNOTATIONS.cannotGrow]: "true" } } });
    }
    const fix = `mend that, or go back to ${current}`;
    throw new Blocked(
      `spec.storage.size: Kubernetes refuses to grow the volumes to ${size} (${reasonOf(error)}); ${fix}`,
    );
  });
}

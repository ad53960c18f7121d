import { bytesOf } from "../../api/index.ts";
import { Kinds, type Claim } from "../client/kinds.ts";
import { hasCode } from "../client/transport.ts";
import type { Cluster } from "../manifests/names.ts";
import { Blocked } from "../secrets.ts";
import type { Store } from "../store.ts";
import { referenceTo } from "./owned-objects.ts";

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

export async function grow(store: Store, claim: Claim, size: string): Promise<void> {
  const current = claim.spec?.resources?.requests?.storage ?? size;
  const growth = (bytesOf(size) ?? 0) - (bytesOf(current) ?? 0);
  if (growth < 0) throw new Blocked(`spec.storage.size: volumes cannot shrink to ${size}; use ${current} or more`);
  // Only a bound claim can be resized.
  if (growth === 0 || claim.status?.phase !== "Bound") return;
  await patch(store, claim, { spec: { resources: { requests: { storage: size } } } }).catch((error: unknown) => {
    if (!hasCode(error, 403) && !hasCode(error, 422)) throw error;
    const fix = `set allowVolumeExpansion on the StorageClass, or go back to ${current}`;
    throw new Blocked(`spec.storage.size: Kubernetes refuses to grow the volumes to ${size}; ${fix}`);
  });
}

import { mkdir, rm } from "node:fs/promises";
import { setTimeout as sleep } from "node:timers/promises";
import type { Api } from "./api.ts";

const VOLUMES = "/api/v1/persistentvolumes";

/** Gives each claim a directory on the host that the scheduler chose, grows it on request, and removes it once the claim is gone. */
export async function provisionVolumes(api: Api, state: string) {
  for (;;) {
    await reconcile(api, state).catch(console.error);
    await sleep(500);
  }
}

async function reconcile(api: Api, state: string) {
  const directory = (host: string, name: string) => `${state}/${host}/lib/volumes/${name}`;
  const { items: volumes } = await api(VOLUMES);
  const { items: claims } = await api("/api/v1/persistentvolumeclaims");

  for (const claim of claims) {
    const host = claim.metadata.annotations?.["volume.kubernetes.io/selected-node"];
    const name = `pvc-${claim.metadata.uid}`;
    if (!host || volumes.some((volume) => volume.metadata.name === name)) continue;
    await mkdir(directory(host, name), { recursive: true });
    await api(VOLUMES, "POST", volumeFor(claim, host, name));
  }
  for (const claim of claims) {
    const volume = volumes.find(({ metadata }) => metadata.name === claim.spec.volumeName);
    if (volume && claim.status.phase === "Bound") await expand(api, claim, volume);
  }
  for (const { metadata, status } of volumes) {
    if (status.phase !== "Released") continue;
    await rm(directory(metadata.labels.host, metadata.name), { recursive: true, force: true });
    await api(`${VOLUMES}/${metadata.name}`, "DELETE");
  }
}

/** A resizer's half of an expansion. The kubelet does the other, and only then does the claim show its new capacity. */
async function expand(api: Api, claim, volume) {
  const { metadata, spec, status } = claim;
  const { requests } = spec.resources;
  if ((status.allocatedResources ?? status.capacity).storage === requests.storage) return;
  await api(`${VOLUMES}/${volume.metadata.name}`, "PUT", { ...volume, spec: { ...volume.spec, capacity: requests } });
  const pending = {
    allocatedResources: requests,
    allocatedResourceStatuses: { storage: "NodeResizePending" },
    conditions: [{ type: "FileSystemResizePending", status: "True" }],
  };
  const path = `/api/v1/namespaces/${metadata.namespace}/persistentvolumeclaims/${metadata.name}/status`;
  await api(path, "PUT", { ...claim, status: { ...status, ...pending } });
}

function volumeFor({ metadata, spec }, host: string, name: string) {
  const onHost = { matchExpressions: [{ key: "kubernetes.io/hostname", operator: "In", values: [host] }] };
  return {
    metadata: { name, labels: { host } },
    spec: {
      capacity: spec.resources.requests,
      accessModes: spec.accessModes,
      storageClassName: spec.storageClassName,
      claimRef: { namespace: metadata.namespace, name: metadata.name, uid: metadata.uid },
      local: { path: `/var/lib/volumes/${name}` },
      nodeAffinity: { required: { nodeSelectorTerms: [onHost] } },
    },
  };
}

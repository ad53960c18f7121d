import { expect } from "@jest/globals";
import { primaryOf, replicaOf } from "./support/cluster.ts";
import { cutOff } from "./support/hosts.ts";
import { eventually, run } from "./support/kubernetes.ts";
import { scenario } from "./support/scenario.ts";

/** Asks as a drain would, but evicts nothing. */
function tryEviction({ pod: { metadata } }) {
  const { name, namespace } = metadata;
  const input = JSON.stringify({ apiVersion: "policy/v1", kind: "Eviction", metadata: { name, namespace } });
  const path = `/api/v1/namespaces/${namespace}/pods/${name}/eviction?dryRun=All`;
  return run("kubectl", ["create", "--raw", path, "-f", "-"], { input });
}

for (const engine of ["slotkeeper", "redis"]) {
  scenario(`a drain cannot take the good copy while a ${engine} primary or replica is cut off`, async (stage) => {
    const cluster = await stage.cluster().create({ engine });
    const members = await cluster.settled();
    const [primary, replica] = [primaryOf(members, 0), replicaOf(members, 0)];
    await eventually(() => tryEviction(primary));

    const reconnectReplica = await cutOff(replica.pod);
    try {
      await eventually(() => expect(tryEviction(primary)).rejects.toThrow("disruption budget"), 30);
    } finally {
      await reconnectReplica();
    }
    await cluster.settled();
    await eventually(() => tryEviction(replica));

    // From here on the probes alone must do it.
    await cluster.patch({ paused: true });
    const reconnectPrimary = await cutOff(primary.pod);
    try {
      await eventually(async () => expect((await cluster.call(replica.pod, ["ROLE"]))[0]).toBe("master"));
      await expect(tryEviction(replica)).rejects.toThrow("disruption budget");
    } finally {
      await reconnectPrimary();
    }
  });
}

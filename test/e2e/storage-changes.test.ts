import { expect } from "@jest/globals";
import { primaryOf, type TestCluster } from "./support/cluster.ts";
import { crash } from "./support/hosts.ts";
import { apply, eventually, get, kubectl } from "./support/kubernetes.ts";
import { scenario } from "./support/scenario.ts";
import { expectKeys } from "./support/workload.ts";

async function volumesOf(cluster: TestCluster) {
  const { items } = await cluster.get("persistentvolumeclaims");
  return items.map(({ spec, status }) => `${spec.storageClassName} ${status.capacity?.storage}`);
}

/** The default class under another name, and unable to grow a volume. */
async function fixedClass(name: string) {
  const [{ apiVersion, kind, provisioner, volumeBindingMode }] = (await get("storageclasses")).items;
  await apply({ apiVersion, kind, metadata: { name }, provisioner, volumeBindingMode });
  return { [Symbol.asyncDispose]: () => kubectl("delete", "storageclass", name) };
}

scenario("a memory-only cluster gets volumes under writes, and then outlives all its pods", async (stage) => {
  const { cluster, workload } = await stage.running({ shards: 2 });

  await stage.timed("adding storage", () => cluster.patch({ storage: { size: "1Gi" } }).then(() => cluster.settled()));

  await workload.expectNothingLost();
  await expect(cluster.patch({ storage: null })).rejects.toThrow(/storage cannot be removed/);
  await cluster.kubectl("delete", "pods", "-l", "slotkeeper.dev/cluster");
  await cluster.settled();
  await expectKeys(cluster, [...workload.loaded, ...workload.acknowledged]);
});

scenario("volumes change their class, also after a typing error, and grow in a class that cannot", async (stage) => {
  const className = stage.namespace;
  await using _ = await fixedClass(className);
  const { cluster, workload } = await stage.running({ shards: 1, storage: { size: "2Gi" } });

  await cluster.patch({ storage: { className: "no-such-class" } });
  await cluster.blockedBy(/Unschedulable/);
  await cluster.patch({ storage: { className, size: "1Gi" } });
  await stage.timed("another class", () => cluster.settled());
  expect(await volumesOf(cluster)).toEqual(Array(2).fill(`${className} 1Gi`));

  await cluster.patch({ replicasPerShard: 0 });
  await cluster.settled();
  await cluster.patch({ storage: { size: "3Gi" } });
  await stage.timed("growth of a lone copy", () => cluster.settled());
  await eventually(async () => expect(await volumesOf(cluster)).toEqual([`${className} 3Gi`]));
  await workload.expectNothingLost();
});

for (const engine of ["slotkeeper", "redis"]) {
  scenario(`a primary that crashes with zeros in its log has its files set aside: ${engine}`, async (stage) => {
    const { cluster, workload, before } = await stage.running({ engine, shards: 1, storage: { size: "1Gi" } });
    const { name, pod } = primaryOf(before, 0);
    const inPod = (script: string) => cluster.kubectl("exec", name, "-c", "node", "--", "sh", "-c", script);

    await inPod(
      "dd if=/dev/zero of=$(ls -S /data/appendonlydir/*.incr.aof | head -1) bs=4096 seek=9 count=1 conv=notrunc",
    );
    await crash(pod);

    await stage.timed("recovery", async () => {
      await eventually(async () => expect(await cluster.kubectl("get", "events")).toContain("DamagedFilesSetAside"));
      await cluster.settled();
    });
    expect(await inPod("ls /data/damaged-*/appendonlydir")).toContain(".incr.aof");
    expect((await cluster.get("statefulset", "cache-shard-0")).spec.template.spec.initContainers).toBeUndefined();
    await workload.expectReplicatedDataKept();
  });
}

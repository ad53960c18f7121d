import { expect } from "@jest/globals";
import { bucketFor } from "./support/bucket.ts";
import { apply, eventually } from "./support/kubernetes.ts";
import { scenario } from "./support/scenario.ts";
import { expectKeys } from "./support/workload.ts";

scenario("a backup taken under writes restores whole into another number of shards", async (stage) => {
  await using bucket = await bucketFor(stage);
  const { cluster, workload } = await stage.running({ backup: { s3: bucket.s3 } });
  const writtenBefore = [...workload.loaded, ...workload.acknowledged];
  await workload.writesFlow();

  await stage.timed("backup", async () => {
    await apply({
      apiVersion: "slotkeeper.dev/v1",
      kind: "RedisClusterBackup",
      metadata: { name: "now", namespace: stage.namespace },
      spec: { clusterName: cluster.name },
    });
    await cluster.kubectl("wait", "redisclusterbackup/now", "--for=jsonpath={.status.phase}=Completed", "--timeout=3m");
  });
  await workload.expectNothingLost();
  await cluster.kubectl("delete", "rediscluster", cluster.name);

  const spec = { shards: 2, bootstrap: { fromBackup: { name: "now" } } };
  const copy = await stage.timed("restore", () => stage.cluster("copy").create(spec));
  await expectKeys(copy, writtenBefore);
  await copy.settled();
});

scenario("a schedule takes backups unasked", async (stage) => {
  await using bucket = await bucketFor(stage);
  const cluster = await stage.cluster().create({ shards: 1, backup: { s3: bucket.s3, schedule: "* * * * *" } });

  await eventually(async () => {
    const { items } = await cluster.get("redisclusterbackups");
    expect(items.map(({ status }) => status?.phase)).toContain("Completed");
  });
});

import { expect } from "@jest/globals";
import { S3_CREDENTIALS, startS3Server } from "../support/s3-server.ts";
import { apply, eventually, setting } from "./support/kubernetes.ts";
import { scenario } from "./support/scenario.ts";
import { expectKeys } from "./support/workload.ts";

async function bucketFor(stage) {
  const server = await startS3Server({ host: setting("E2E_OWN_ADDRESS") });
  const { accessKeyId, secretAccessKey } = S3_CREDENTIALS;
  await stage.secret("s3", { AWS_ACCESS_KEY_ID: accessKeyId, AWS_SECRET_ACCESS_KEY: secretAccessKey });
  const { endpoint, bucket } = server.location;
  return { s3: { endpoint, bucket, secretName: "s3" }, [Symbol.asyncDispose]: () => server.stop() };
}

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

import { expect } from "@jest/globals";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { startTokenService } from "../support/token-service.ts";
import { bucketFor } from "./support/bucket.ts";
import { apply, eventually, setting } from "./support/kubernetes.ts";
import { installOperatorWith } from "./support/operator.ts";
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

scenario("with the operator's role, a check restores a sound backup and reports a damaged one", async (stage) => {
  await using bucket = await bucketFor(stage);
  const subjectOf = (token) => JSON.parse(Buffer.from(token.split(".")[1], "base64url").toString()).sub;
  const isOperator = (token) => subjectOf(token).startsWith("system:serviceaccount:slotkeeper-system:");
  using service = await startTokenService(isOperator, { host: setting("E2E_OWN_ADDRESS") });
  const identity = service.webIdentity("/var/run/secrets/kubernetes.io/serviceaccount/token");
  await installOperatorWith({ variables: { ...identity, AWS_ENDPOINT_URL_S3: bucket.s3.endpoint } });
  const backup = { s3: { bucket: bucket.s3.bucket }, check: { schedule: "* * * * *" } };
  const cluster = await stage.cluster().create({ shards: 1, backup });
  await (await stage.load(cluster, 1000)).stop();
  const keys = await cluster.call((await cluster.settled()).find(({ primary }) => primary).pod, ["DBSIZE"]);
  const metadata = { name: "now", namespace: stage.namespace };
  await apply({
    apiVersion: "slotkeeper.dev/v1",
    kind: "RedisClusterBackup",
    metadata,
    spec: { clusterName: "cache" },
  });
  const checked = (check) =>
    eventually(async () => {
      const { status } = await cluster.get("redisclusterbackup", "now");
      expect(status).toMatchObject({ check });
      return status;
    });

  const { folder } = await checked({ phase: "Passed", keys });
  writeFileSync(join(bucket.folder, folder, "shard-0.rdb"), Buffer.alloc(8), { flag: "r+" });
  await checked({ phase: "Failed", message: expect.stringContaining("shard-0.rdb") });

  await cluster.patch({ backup: { check: null } });
  await eventually(async () => expect((await cluster.get("redisclusters")).items).toHaveLength(1));
  const { items } = await cluster.get("events");
  expect(items.map(({ reason }) => reason)).toEqual(expect.arrayContaining(["BackupCheckPassed", "BackupCheckFailed"]));
});

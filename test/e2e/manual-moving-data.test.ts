import { expect } from "@jest/globals";
import { bucketFor } from "./support/bucket.ts";
import { CLIENT_PORT, type TestCluster } from "./support/cluster.ts";
import { example, manifests, terminal } from "./support/manual.ts";
import { scenario } from "./support/scenario.ts";
import { expectKeys } from "./support/workload.ts";

const [BACKUPS, MIGRATING] = ["docs/backups.md", "docs/migrating.md"];
const SMALL = { shards: 1, replicasPerShard: 0 };

const addressOf = async (cluster: TestCluster) => `${(await cluster.settled())[0].pod.status.podIP}:${CLIENT_PORT}`;

scenario("the manifests in backups.md take a backup and start a cluster from it", async (stage) => {
  await using shell = await terminal(stage.namespace);
  await using bucket = await bucketFor(stage);
  await stage.secret("s3-keys", bucket.variables);
  const ownBucket = { "bucket: my-backups": `bucket: ${bucket.s3.bucket}, endpoint: "${bucket.s3.endpoint}"` };
  const [cluster, backup] = manifests(await example(BACKUPS, "keep: 7", ownBucket));

  await shell.apply(cluster);
  const workload = await stage.load(await stage.cluster().ready(), 1000);
  await workload.stop();
  await shell.apply(backup);
  await shell.apply(...manifests(await example(BACKUPS, "fromBackup")));

  await expectKeys(await stage.cluster("copy").ready(), workload.loaded);
  expect(await shell.type("kubectl get redisclusterbackups")).toMatch(/before-upgrade .*Completed/);
});

scenario("migrating.md adopts a cluster, changes its engine and leaves", async (stage) => {
  await using shell = await terminal(stage.namespace);
  const password = "the old one";
  await stage.secret("old-password", { password });
  const stock = { engine: "redis", auth: { secretName: "old-password" }, networkPolicy: { enabled: false } };
  const old = await stage.cluster("old").create({ ...stock, replicasPerShard: 0 });
  const workload = await stage.load(old, 1000);
  await workload.stop();
  await old.patch({ paused: true });

  await shell.apply(...manifests(await example(MIGRATING, "adopt:", { ".shop.": `.${stage.namespace}.` })));
  const cluster = await stage.cluster().ready();
  await shell.type(await example(MIGRATING, "kubectl patch"));
  for (const { pod } of await cluster.settled()) expect(pod.spec.containers[0].image).toContain("redis");

  const next = await stage.cluster("next").create({ ...stock, ...SMALL });
  const leave = await example(MIGRATING, "slotkeeper restore", {
    "./final": `${shell.folder}/final`,
    "cache.shop.svc:6379": await addressOf(cluster),
    "new.example.com:6379": await addressOf(next),
  });
  await shell.type(leave, { REDISCLI_AUTH: password });
  await expectKeys(next, workload.loaded);
});

scenario("migrating.md copies a cluster through S3", async (stage) => {
  await using shell = await terminal(stage.namespace);
  await using bucket = await bucketFor(stage);
  await stage.secret("s3-credentials", bucket.variables);
  const { endpoint } = bucket.s3;
  const old = await stage.cluster("old").create({ engine: "redis", ...SMALL });
  const workload = await stage.load(old, 1000);
  await workload.stop();

  const source = { "old.example.com:6379": `${await addressOf(old)} --s3-endpoint ${endpoint}` };
  await shell.type(await example(MIGRATING, "s3://", source), { REDISCLI_AUTH: old.password, ...bucket.variables });
  const [{ spec }] = manifests(await example(MIGRATING, "fromBackup", { "s3: {": `s3: { endpoint: "${endpoint}",` }));

  await expectKeys(await stage.cluster().create({ ...spec, ...SMALL }), workload.loaded);
});

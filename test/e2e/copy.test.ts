import { expect } from "@jest/globals";
import { mkdtempDisposable } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { bucketFor } from "./support/bucket.ts";
import { CLIENT_PORT, type TestCluster } from "./support/cluster.ts";
import { slotkeeper } from "./support/kubernetes.ts";
import { scenario } from "./support/scenario.ts";
import { expectKeys } from "./support/workload.ts";

async function byAddress(cluster: TestCluster, args: string[], variables = {}) {
  const [{ pod }] = await cluster.settled();
  const address = `${pod.status.podIP}:${CLIENT_PORT}`;
  return slotkeeper([...args, "--address", address], { REDISCLI_AUTH: cluster.password, ...variables });
}

scenario("data is copied in from Redis through S3, and out to Valkey through a folder", async (stage) => {
  await using bucket = await bucketFor(stage);
  await using folder = await mkdtempDisposable(join(tmpdir(), "slotkeeper-copy-"));
  const { cluster: old, workload } = await stage.running({ engine: "redis", replicasPerShard: 0 });
  await workload.stop();
  const keys = [...workload.loaded, ...workload.acknowledged];

  const { endpoint, bucket: name } = bucket.s3;
  await byAddress(old, ["backup", `s3://${name}/move`, "--name", "final", "--s3-endpoint", endpoint], bucket.variables);
  const bootstrap = { fromBackup: { name: "final", s3: { ...bucket.s3, prefix: "move" } } };
  const ours = await stage.cluster("ours").create({ shards: 1, bootstrap });

  await byAddress(ours, ["backup", folder.path]);
  const next = await stage.cluster("next").create({ engine: "valkey", shards: 2, replicasPerShard: 0 });
  expect(await byAddress(next, ["restore", folder.path])).toMatchObject({ keys: keys.length });
  await expectKeys(next, keys);
});

import { afterEach, expect, test } from "@jest/globals";
import { failOverTo, openMove, waitForAgreement, waitForPromotion } from "../../support/cluster.ts";
import { stopNodes } from "../../support/node.ts";
import { infoShows } from "../../support/replication.ts";
import { AOF, firstShardOf, OURS, writeConfirmed } from "../../support/restarts.ts";
import { waitFor } from "../../support/wait.ts";

afterEach(stopNodes);

/** A MIGRATE of 100 keys whose target is stopped. `change` begins then, and the target goes on once `sign` is logged. */
async function migrateAround(servers, sign, change) {
  const shard = await firstShardOf(servers, 2, { ...AOF, "cluster-node-timeout": 3_600_000 });
  const {
    primary,
    key,
    others: [target],
  } = shard;
  await writeConfirmed(primary, key, "", 100, { replicas: servers.length - 1 });
  const slot = await openMove(key, primary, target);
  const keys = await primary.call("KEYS", "*");
  target.process.kill("SIGSTOP");
  (await primary.connect()).send("MIGRATE", target.host, target.port, "", 0, 120_000, "KEYS", ...keys);
  await infoShows(primary, "blocked_clients", 1);
  const changed = change(shard);
  await waitFor("the change to begin", () => primary.output.includes(sign));
  // The replica pings five times a second, and a handover that did not wait would be over in one of those.
  const heard = async () => Number((await primary.client.info("CLUSTER", "INFO")).cluster_stats_messages_received);
  const before = servers.length > 1 ? await heard() : undefined;
  if (before) await waitFor("some heartbeats", async () => !primary.running || (await heard()) > before + 4);
  target.process.kill("SIGCONT");
  await changed;
  const counts = (source) => Promise.all([source, target].map((node) => node.call("CLUSTER", "COUNTKEYSINSLOT", slot)));
  await waitFor("the keys to arrive", async () => (await target.call("DBSIZE")) === 100);
  return { ...shard, target, counts };
}

test.each([
  ["SIGTERM", ({ primary }) => primary.kill("SIGTERM")],
  ["CLUSTER FAILOVER", ({ replica }) => failOverTo(replica)],
])("%s waits for a MIGRATE, so that its keys are on one side only", async (_, change) => {
  const { replica, target, counts } = await migrateAround([OURS, OURS], "Pausing writes", change);
  await waitForPromotion(replica);
  await waitForAgreement([replica, target]);
  expect(await counts(replica)).toEqual([0, 100]);
});

test("so does the shutdown of a primary without a replica", async () => {
  const { primary, counts } = await migrateAround([OURS], "Shutting down", (shard) => shard.primary.kill("SIGTERM"));
  await primary.start();
  expect(await counts(primary)).toEqual([0, 100]);
});

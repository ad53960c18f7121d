import { afterEach, expect, test } from "@jest/globals";
import { failOverTo, formCluster, lineFor, openMove, waitForAgreement } from "../../support/cluster.ts";
import { waitForPromotion, waitForSync, writesLostIn } from "../../support/cluster.ts";
import { stopNodes } from "../../support/node.ts";
import { waitFor } from "../../support/wait.ts";

const OURS = "slotkeeper";
/** An hour: whatever happens in these tests does not come from a timeout. */
const NO_TIMEOUT = { "cluster-node-timeout": 3_600_000 };

afterEach(stopNodes);

test("kill -9 of a primary promotes its replica without the node timeout, and the open move survives", async () => {
  const { nodes, shards } = await formCluster([[OURS, OURS], [OURS], [OURS]], NO_TIMEOUT);
  const [
    {
      primary,
      replicas: [replica],
      key,
    },
    { primary: target },
  ] = shards;
  await primary.call("MSET", `{${key}}stays`, "here", `{${key}}moves`, "there");
  const slot = await openMove(key, primary, target);
  await primary.call("MIGRATE", target.host, target.port, `{${key}}moves`, 0, 60_000);
  await waitForSync(replica, primary);

  await primary.kill();
  await waitForPromotion(replica);
  await waitForAgreement(nodes.filter((node) => node !== primary));
  expect(await replica.call("GET", `{${key}}stays`)).toBe("here");
  await expect(replica.call("GET", `{${key}}moves`)).rejects.toThrow(`ASK ${slot} ${target.host}:${target.port}`);
  expect((await lineFor(target, target)).marks).toEqual([{ slot, direction: "importing", peerId: replica.id }]);
  // The replica may hear of the failure before its own dial is refused, but both voters must have seen that.
  await waitFor("the voter's log", () => target.output.includes("port refuses connections"));
  await waitFor("the replica's log", () => /has failed.*Asking for votes.*Won epoch/s.test(replica.output));

  await primary.start();
  await waitForSync(primary, replica);
  expect(await primary.call("DBSIZE")).toBe(1);
});

test("a manual failover, and then SIGTERM, lose no acknowledged write", async () => {
  const { nodes, shards } = await formCluster([[OURS, OURS]], NO_TIMEOUT);
  const [
    {
      primary,
      replicas: [replica],
      key,
    },
  ] = shards;
  expect(await writesLostIn(() => failOverTo(replica), { primary, key }, replica)).toBe(0);
  await waitForSync(primary, replica);
  await waitForAgreement(nodes);
  expect(await writesLostIn(() => replica.kill("SIGTERM"), { primary: replica, key }, primary)).toBe(0);
  expect(await replica.exited).toBe(0);
  expect(replica.output).toContain(`Handed over to ${primary.id.slice(0, 8)}`);
});

test("a primary that restarts empty serves nothing, and gives way to its replica", async () => {
  const config = { ...NO_TIMEOUT, "cluster-allow-reads-when-down": "yes" };
  const [
    {
      primary,
      replicas: [replica],
      key,
    },
  ] = (await formCluster([[OURS, OURS]], config)).shards;
  await primary.call("SET", key, "precious");
  await waitForSync(replica, primary);

  replica.process.kill("SIGSTOP");
  await primary.kill();
  await primary.start();
  await expect(primary.call("GET", key)).rejects.toThrow(/^CLUSTERDOWN/);
  await expect(primary.call("PSYNC", "?", "-1")).rejects.toThrow(/^NOMASTERLINK/);
  replica.process.kill("SIGCONT");

  await waitForSync(primary, replica);
  expect(await waitFor("the new primary to serve", () => replica.call("GET", key))).toBe("precious");
  expect(await primary.call("DBSIZE")).toBe(1);
});

test("a primary that wakes from a long stall refuses the write that was waiting for it", async () => {
  const { shards } = await formCluster([[OURS, OURS], [OURS], [OURS]], { "cluster-replica-validity-factor": 0 });
  const [
    {
      primary,
      replicas: [replica],
      key,
    },
    ...rest
  ] = shards;
  await primary.call("CONFIG", "SET", "cluster-node-timeout", 500);
  await waitFor("it to serve with the new timeout", () => primary.call("SET", key, "on time"));
  primary.process.kill("SIGSTOP");
  for (const node of [replica, ...rest.map((shard) => shard.primary)])
    await node.call("CONFIG", "SET", "cluster-node-timeout", 1000);
  await waitForPromotion(replica);
  const late = primary.client.attempt("SET", key, "too late");
  primary.process.kill("SIGCONT");
  expect((await late).message).toMatch(/^(CLUSTERDOWN|MOVED)/);
});

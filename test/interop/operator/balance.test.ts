import { join } from "node:path";
import { expect } from "@jest/globals";
import { SLOT_COUNT, slotOf } from "../../../node-image/src/protocol/slots.ts";
import { fieldsOf, memoryOf } from "../../../operator/src/topology/observe/node.ts";
import { hasSlot, slotsIn } from "../../../operator/src/topology/slot-ranges.ts";
import { Stage } from "../../integration/operator/stage.ts";
import { story } from "../../integration/operator/stories.ts";
import { runCli } from "../../support/cli.ts";
import { withClient } from "../../support/cluster-data.ts";
import { scratchFolder } from "../../support/scratch.ts";
import { saveManifest } from "../../support/up.ts";
import { waitFor } from "../../support/wait.ts";

story("autoscaling adds a shard for two tenants that outgrow one, and balance by memory parts them", async () => {
  const spec = { shards: 1, replicasPerShard: 0, balance: "Memory", autoscaling: { maxShards: 2 } };
  await using stage = await Stage.running("slotkeeper", spec);
  // By a count of slots, both would stay in the first shard.
  const tenants = ["b", "c"].map((tag) => slotOf(Buffer.from(tag)));
  expect(Math.max(...tenants)).toBeLessThan(8192);
  for (let count = 0; count < 40; count++) {
    await stage.call("t-0-0", ["SETRANGE", `{${"bc"[count % 2]}}${count}`, 1_000_000, "x"]);
  }
  stage.edit({ config: { maxmemory: "48mb" } });
  const hasOne = ({ slots }) => tenants.filter((slot) => hasSlot(slots, slot)).length === 1;
  await stage.until(({ phase, shards }) => phase === "Ready" && shards.length === 2 && shards.every(hasOne));
});

story(
  "with skewed tenants the fullest shard ends within 10% of the best possible, by the moves that plan foretold",
  async () => {
    const config = { "cluster-slot-stats-enabled": "mem" };
    await using stage = await Stage.running("slotkeeper", { shards: 4, replicasPerShard: 0, config });
    // The tenant of rank r has 1/r of the largest one's keys, and the largest ones share the first shard.
    const tags = Array.from({ length: 400 }, (_, index) => `tenant${index}`);
    const ranked = [...tags.filter((tag) => slotOf(Buffer.from(tag)) < 4096).slice(0, 8), ...tags.slice(-50)];
    const counts = ranked.map((_, rank) => Math.ceil(1200 / (rank + 1)));
    await withClient(stage.cluster.nodes, async (client) => {
      for (const [rank, tag] of ranked.entries()) {
        await Promise.all(
          Array.from({ length: counts[rank] }, (_, at) => client.set(`{${tag}}${at}`, Buffer.alloc(8000, "x"))),
        );
      }
    });
    const data = async () => (await stage.callAll(["INFO", "memory"])).map((info) => memoryOf(fieldsOf(info)).data);
    const overShare = (bytes) => Math.max(...bytes) / (bytes.reduce((sum, one) => sum + one) / bytes.length);
    const before = await stage.ready();
    expect(overShare(await data())).toBeGreaterThan(2);
    const file = saveManifest(join(scratchFolder(), "next.yaml"), {
      shards: 4,
      replicasPerShard: 0,
      balance: "Memory",
    });
    const plan = async () =>
      JSON.parse(
        (await runCli(["plan", "-f", file, "--address", `127.0.0.1:${stage.cluster.nodes[0].port}`, "-o", "json"]))
          .stdout,
      );
    const foretold = await plan();

    stage.edit({ balance: "Memory" });
    await stage.until(() => stage.events.some(({ reason }) => reason === "SlotsMoved"));
    const after = await stage.ready();

    // No sharing beats an even one.
    await waitFor("the sources to drop what they gave away", async () => overShare(await data()) < 1.1);
    process.stdout.write(`fullest shard: ${overShare(await data()).toFixed(3)} of an even share\n`);
    const kept = after.shards.map(({ slots }, at) =>
      slotsIn(slots).filter((slot) => hasSlot(before.shards[at].slots, slot)),
    );
    const moved = SLOT_COUNT - kept.flat().length;
    expect(moved).toBe(foretold.slots);
    expect(await plan()).toMatchObject({ slots: 0 });
  },
);

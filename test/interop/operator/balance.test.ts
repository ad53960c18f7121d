import { expect } from "@jest/globals";
import { slotOf } from "../../../node-image/src/protocol/slots.ts";
import { Stage } from "../../integration/operator/stage.ts";
import { story } from "../../integration/operator/stories.ts";

story("autoscaling adds a shard for two tenants that outgrow one, and balance by memory parts them", async () => {
  const spec = { shards: 1, replicasPerShard: 0, balance: "Memory", autoscaling: { maxShards: 2 } };
  await using stage = await Stage.running("slotkeeper", spec);
  // By a count of slots, both would stay in the first shard.
  expect(["b", "c"].map((tag) => slotOf(Buffer.from(tag)) < 8192)).toEqual([true, true]);
  for (let count = 0; count < 40; count++) {
    await stage.call("t-0-0", ["SETRANGE", `{${"bc"[count % 2]}}${count}`, 1_000_000, "x"]);
  }
  stage.edit({ config: { maxmemory: "58mb" } });
  const keysOf = ({ shards }) => shards.map(({ nodes }) => nodes[0]?.keys);
  await stage.until((status) => status.phase === "Ready" && keysOf(status).join() === "20,20");
});

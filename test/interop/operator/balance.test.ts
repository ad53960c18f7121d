import { expect } from "@jest/globals";
import { slotOf } from "../../../node-image/src/protocol/slots.ts";
import { hasSlot } from "../../../operator/src/topology/slot-ranges.ts";
import { Stage } from "../../integration/operator/stage.ts";
import { story } from "../../integration/operator/stories.ts";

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

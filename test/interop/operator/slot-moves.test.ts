import { describe, expect } from "@jest/globals";
import { findServerProgram } from "../../../operator/src/local/server-program.ts";
import { moveSlots } from "../../../operator/src/topology/act/migrate.ts";
import { realClock } from "../../../operator/src/topology/clock.ts";
import { dialRedis } from "../../../operator/src/topology/dial.ts";
import { Observer } from "../../../operator/src/topology/observe/observer.ts";
import { slotsIn } from "../../../operator/src/topology/slot-ranges.ts";
import { atomicScaling } from "../../integration/operator/resharding.ts";
import { Stage } from "../../integration/operator/stage.ts";
import { story } from "../../integration/operator/stories.ts";
import { CURRENT_SERVERS, VALKEY_9 } from "../../support/stock.ts";
import { describeWith } from "../../support/tools.ts";

describe("the reconciler with Slotkeeper nodes", () => atomicScaling("slotkeeper"));

for (const { engine, title, server } of CURRENT_SERVERS) {
  describeWith([server], `the reconciler with ${title}`, () =>
    atomicScaling(engine, () => findServerProgram(engine, server)),
  );
}

describeWith([VALKEY_9.server], "SETSLOT and MIGRATE on Valkey 9.1", () => {
  story("three sources move whole batches of slots to one target at once", async () => {
    const program = await findServerProgram("valkey", VALKEY_9.server);
    await using stage = await Stage.running("valkey", { engine: "valkey", shards: 4 }, { program });
    await stage.cluster.loop.stop();
    const { members, access } = await stage.cluster.platform.snapshot();
    const observer = new Observer(dialRedis);
    const primaries = async () =>
      (await observer.members(members, access, [])).nodes.filter(({ self }) => self.isPrimary);
    try {
      const [target, ...sources] = await primaries();
      const steps = sources.map((node) => ({ node, target, slots: slotsIn(node.self.slots).slice(0, 256) }));
      await Promise.all(steps.map((step) => moveSlots(step, access.operator, realClock)));
      expect((await primaries()).map(({ self }) => self.slotCount)).toEqual([4864, 3840, 3840, 3840]);
    } finally {
      observer.close();
    }
    stage.cluster.loop.start();
    await stage.expectKeys();
  });
});

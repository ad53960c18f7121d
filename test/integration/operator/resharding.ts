import { expect } from "@jest/globals";
import { slotCounts, Stage } from "./stage.ts";
import { story } from "./stories.ts";

/** The commands that the members have run, by name. */
async function commandsRun(stage) {
  const stats = (await stage.callAll(["INFO", "commandstats"])).join("");
  return new Set([...stats.matchAll(/^cmdstat_(\S+?):calls=[1-9]/gm)].map(([, name]) => name));
}

/** For an engine with atomic moves. `program` is its server, if that is not on PATH. */
export function atomicScaling(engine, program) {
  story(
    "scales out by atomic moves under a cap, through a pause and a restart of the operator, and in again",
    async () => {
      const spec = { engine, shards: 2, resharding: { maxBytesPerSecond: "64Ki" } };
      await using stage = await Stage.running(engine, spec, program ? { program: await program() } : {});
      await stage.load(20_000);
      stage.startWriting();

      stage.edit({ shards: 3 });
      const partly = await stage.until(({ move }) => move?.moved > 0);
      expect(partly.move.moved).toBeLessThan(partly.move.total);
      stage.edit({ paused: true });
      await stage.until(({ phase }) => phase === "Paused");
      await stage.cluster.loop.stop();
      stage.cluster.loop.start();

      stage.edit({ paused: false, resharding: {} });
      expect(slotCounts(await stage.ready())).toEqual([5461, 5461, 5462]);
      expect(await commandsRun(stage)).not.toContain("cluster|setslot");
      stage.edit({ shards: 2 });
      expect(slotCounts(await stage.ready())).toEqual([8192, 8192]);
      expect(await commandsRun(stage)).not.toContain("cluster|setslot");
      await stage.expectKeys();
    },
  );
}

import { globSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect } from "@jest/globals";
import { Stage } from "./stage.ts";
import { story } from "./stories.ts";

const storage = { size: "1Gi" };
const LOG = "appendonlydir/*.incr.aof";

const filesOf = (stage, member, pattern) =>
  globSync(join(stage.cluster.platform.processOf(member).dataFolder, pattern));

/** Puts zeros into the largest such file, as a crash of the machine can, and returns what it then holds. */
function damage(stage, member, pattern) {
  const [file] = filesOf(stage, member, pattern).sort((a, b) => statSync(b).size - statSync(a).size);
  const bytes = readFileSync(file);
  writeFileSync(file, bytes.fill(0, bytes.length >> 3, bytes.length >> 1));
  return bytes;
}

export function files(engine) {
  story("gives a memory-only cluster its files under writes, from which it then returns", async () => {
    await using stage = await Stage.running(engine, { shards: 1 });
    stage.startWriting();
    stage.edit({ storage, config: { appendfsync: "always" } });
    await stage.expectKeys();
    await stage.replicated();
    await stage.crash(["t-0-0", "t-0-1"]);
    await stage.expectKeys();
  });

  for (const pattern of [LOG, "nodes.conf"]) {
    story(`sets damaged files aside once a replica has taken over: ${pattern}`, async () => {
      await using stage = await Stage.running(engine, { shards: 1, storage });
      await stage.replicated();
      const victim = stage.primaryOf(0);
      let damaged;
      await stage.crash([victim], { meanwhile: async () => void (damaged = damage(stage, victim, pattern)) });

      await stage.expectKeys();
      expect(stage.events.map(({ reason }) => reason)).toContain("DamagedFilesSetAside");
      const kept = filesOf(stage, victim, `damaged-*/${pattern}`);
      expect(kept.filter((file) => readFileSync(file).equals(damaged))).toHaveLength(1);
    });
  }

  story("leaves damaged files where they are while they may be the only copy", async () => {
    await using stage = await Stage.running(engine, { shards: 1, storage });
    const victim = stage.primaryOf(0);
    const replica = stage.cluster.status.shards[0].nodes[1].name;
    const meanwhile = async () => {
      await stage.crash([replica], { wipe: true });
      damage(stage, victim, LOG);
    };
    await stage.cluster.loop.stop();
    await stage.crash([victim], { meanwhile });
    stage.cluster.loop.start();

    await stage.blocked(/are damaged, and may be the only copy/);
    expect(filesOf(stage, victim, "damaged-*")).toEqual([]);
  });
}

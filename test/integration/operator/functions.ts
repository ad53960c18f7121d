import { expect } from "@jest/globals";
import { Stage } from "./stage.ts";
import { story } from "./stories.ts";

const library = (answer) => `#!lua name=shop\nredis.register_function('answer', function() return ${answer} end)`;
const primariesOf = async (stage) => (await stage.ready()).shards.map(({ primary }) => primary);
const load = (stage, primary, answer) => stage.call(primary, ["FUNCTION", "LOAD", "REPLACE", library(answer)]);

async function answers(stage) {
  return Promise.all((await primariesOf(stage)).map((primary) => stage.call(primary, ["FCALL", "answer", 0])));
}

export function functions(engine) {
  story("gives new and recreated shards the function libraries, and reports shards that differ", async () => {
    await using stage = await Stage.running(engine, { shards: 2, recovery: { onShardLoss: "Recreate" } });
    for (const primary of await primariesOf(stage)) await load(stage, primary, 42);

    stage.edit({ shards: 4 });
    expect(await answers(stage)).toEqual([42, 42, 42, 42]);

    await stage.crash(["t-0-0", "t-0-1"]);
    await stage.until(() => stage.events.some(({ reason }) => reason === "ShardRecreated"));
    expect(await answers(stage)).toEqual([42, 42, 42, 42]);

    await stage.call(stage.primaryOf(2), ["FUNCTION", "FLUSH"]);
    await stage.until(({ conditions }) =>
      conditions.Ready.message.includes("shard 0 and shard 2 differ in the function libraries shop"),
    );
    await load(stage, stage.primaryOf(2), 42);
    await stage.until(({ conditions }) => conditions.Ready.message === "The cluster matches its spec");
    expect(stage.events.filter(({ reason }) => reason === "FunctionsDiffer")).toHaveLength(1);
  });

  story("keeps the function libraries of an adopted cluster, also in shards that are added to it", async () => {
    await using old = await Stage.running(engine, { shards: 1, replicasPerShard: 0 });
    await load(old, "t-0-0", 42);
    await old.cluster.loop.stop();
    await old.call("t-0-0", ["CONFIG", "SET", "cluster-secret", ""]).catch(() => undefined);
    const { host, port } = old.cluster.nodes[0];

    await using stage = await Stage.start(engine, { shards: 2, bootstrap: { adopt: { address: `${host}:${port}` } } });

    expect(await answers(stage)).toEqual([42, 42]);
  });
}

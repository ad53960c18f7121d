import { expect } from "@jest/globals";
import { findServerProgram } from "../../../operator/src/local/server-program.ts";
import { OPERATOR_USER } from "../../../operator/src/topology/index.ts";
import { slotCounts, Stage } from "../../integration/operator/stage.ts";
import { story } from "../../integration/operator/stories.ts";
import { CURRENT_SERVERS } from "../../support/stock.ts";
import { describeWith } from "../../support/tools.ts";

const enginesIn = ({ shards }) => [
  ...new Set(shards.flatMap(({ nodes }) => nodes.map(({ version }) => version.split(" ")[0]))),
];
const busSecrets = async (stage) => (await stage.callAll(["CONFIG", "GET", "cluster-secret"])).map((reply) => reply[1]);

describeWith(["redis-server", "valkey-server"], "changing the engine", () => {
  story("rolls from Slotkeeper to Redis under writes", async () => {
    await using stage = await Stage.running("slotkeeper", { shards: 2 });
    stage.startWriting();

    await stage.changeEngine("redis");

    expect(enginesIn(await stage.ready())).toEqual(["redis"]);
    await stage.expectKeys();
  });

  story("refuses Valkey to Redis 7.0 before anything restarts, and rolls to Slotkeeper with a bus secret", async () => {
    await using stage = await Stage.running("valkey", { shards: 2, storage: { size: "1Gi" } });
    const before = stage.pids();
    stage.startWriting();

    await stage.changeEngine("redis");
    await stage.blocked(/redis 7\.0\.\d+ cannot read the RDB version 11 of valkey/);
    expect(stage.pids()).toEqual(before);

    await stage.changeEngine("slotkeeper");
    expect(enginesIn(await stage.ready())).toEqual(["slotkeeper"]);
    const { cluster: secret } = stage.cluster.platform.workspace.state.secrets;
    expect(await busSecrets(stage)).toEqual([secret, secret, secret, secret]);
    await stage.expectKeys();
  });
});

/** Without its reconciler, this is a Redis Cluster that nobody manages. */
async function unmanaged(engine, settings = {}) {
  const old = await Stage.running(engine, { shards: 2 }, settings);
  await old.cluster.loop.stop();
  const [{ host, port }] = old.cluster.nodes;
  const adoptLogin = { username: OPERATOR_USER, password: old.cluster.platform.operatorLogin().password };
  return { old, bootstrap: { adopt: { address: `${host}:${port}` } }, adoptLogin };
}

describeWith(["redis-server", "valkey-server"], "adoption", () => {
  story("takes a stock cluster over under writes, forgets its nodes unflushed, and scales to the spec", async () => {
    const { old, bootstrap, adoptLogin } = await unmanaged("redis");
    await using _ = old;
    old.startWriting({ username: undefined, password: undefined });

    await using stage = await Stage.start("slotkeeper", { shards: 3, bootstrap }, { adoptLogin });

    expect(slotCounts(await stage.ready())).toEqual([5461, 5461, 5462]);
    await stage.expectKeys(old);
    for (const info of await stage.callAll(["CLUSTER", "INFO"])) expect(info).toContain("cluster_known_nodes:6\r");
    for (const keys of await old.callAll(["DBSIZE"])) expect(keys).toBeGreaterThan(0);
  });

  story("touches nothing when the password is wrong or the versions do not fit", async () => {
    const { old, bootstrap, adoptLogin } = await unmanaged("valkey");
    await using _ = old;

    await using stage = await Stage.start("redis", { bootstrap }, { adoptLogin: { ...adoptLogin, password: "wrong" } });
    await stage.blocked(/has not been touched: .* refuses the password/);
    stage.edit({}, { adoptLogin });
    await stage.blocked(/has not been touched: redis .* cannot read the RDB version 11/);

    expect(stage.cluster.nodes).toEqual([]);
    for (const info of await old.callAll(["CLUSTER", "INFO"])) expect(info).toContain("cluster_known_nodes:4\r");
  });
});

for (const { engine, title, server } of CURRENT_SERVERS) {
  describeWith([server], title, () => {
    story("is adopted with its field expiries, and gets them back", async () => {
      const program = await findServerProgram(engine, server);
      const { old, bootstrap, adoptLogin } = await unmanaged(engine, { program });
      await using _ = old;
      // The key is in the first shard.
      await old.call(old.primaryOf(0), ["HSETEX", "{key:0}h", "PXAT", 4e12, "FIELDS", 1, "f", "v"]);
      const deadlineIn = (stage) => stage.call(stage.primaryOf(0), ["HPEXPIRETIME", "{key:0}h", "FIELDS", 1, "f"]);

      await using stage = await Stage.start(
        "slotkeeper",
        { shards: 2, storage: { size: "1Gi" }, bootstrap },
        { adoptLogin },
      );
      expect(enginesIn(await stage.ready())).toEqual(["slotkeeper"]);
      expect(await deadlineIn(stage)).toEqual([4e12]);

      stage.edit({ engine }, { program });
      expect(enginesIn(await stage.ready())).toEqual([engine]);
      expect(await deadlineIn(stage)).toEqual([4e12]);
      await stage.call(stage.primaryOf(0), ["DEL", "{key:0}h"]);
      await stage.expectKeys(old);
    });
  });
}

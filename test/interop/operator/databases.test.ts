import { expect } from "@jest/globals";
import { FolderStorage, restoreBackup, takeBackup } from "../../../operator/src/backup/index.ts";
import { findServerProgram } from "../../../operator/src/local/server-program.ts";
import { Stage } from "../../integration/operator/stage.ts";
import { story } from "../../integration/operator/stories.ts";
import { RespClient } from "../../support/resp-client.ts";
import { scratchFolder } from "../../support/scratch.ts";
import { VALKEY_9 } from "../../support/stock.ts";
import { describeWith } from "../../support/tools.ts";

const KEYS = Array.from({ length: 200 }, (_, index) => `key:${index}`);

async function start(databases, spec = {}) {
  const program = await findServerProgram("valkey", VALKEY_9.server);
  const config = { "cluster-databases": databases };
  return Stage.start("valkey", { engine: "valkey", shards: 1, replicasPerShard: 0, config, ...spec }, { program });
}

/** Sends each command to every node, and gives the replies of the one that serves it. */
async function inDatabase(stage, database, commands) {
  await stage.ready();
  const clients = await Promise.all(stage.cluster.nodes.map(({ port }) => RespClient.connect(port)));
  for (const client of clients) await client.call("SELECT", database);
  const replies = await Promise.all(commands.map((words) => Promise.any(clients.map((node) => node.call(...words)))));
  for (const client of clients) client.close();
  return replies;
}

const fill = (stage, database) =>
  inDatabase(
    stage,
    database,
    KEYS.map((key) => ["SET", key, `${database} ${key}`]),
  );

async function expectFilled(stage, database) {
  const values = await inDatabase(
    stage,
    database,
    KEYS.map((key) => ["GET", key]),
  );
  expect(values).toEqual(KEYS.map((key) => `${database} ${key}`));
}

const accessTo = ({ cluster }) => ({ addresses: cluster.nodes, ...cluster.platform.operatorLogin() });

describeWith([VALKEY_9.server], "a cluster with several databases", () => {
  story("moves, counts, backs up and restores them all, and refuses what would drop one", async () => {
    await using stage = await start(4);
    for (const database of [1, 3]) await fill(stage, database);

    stage.edit({ shards: 2 });
    for (const database of [1, 3]) await expectFilled(stage, database);
    expect((await stage.ready()).shards.reduce((sum, { nodes }) => sum + nodes[0].keys, 0)).toBe(400);

    const backup = { storage: new FolderStorage(scratchFolder()), name: "b" };
    await takeBackup({ ...backup, cluster: accessTo(stage) });
    const restoreInto = (target) => restoreBackup({ ...backup, cluster: accessTo(target), overwrite: false });
    await expect(restoreInto(stage)).rejects.toThrow("not empty (keys: 400)");

    await using other = await start(2);
    await other.ready();
    await expect(restoreInto(other)).rejects.toThrow(/keys in database 3.*cluster-databases is 4 or more/);
    other.edit({ config: { "cluster-databases": 4 } });
    await other.ready();
    await restoreInto(other);
    for (const database of [1, 3]) await expectFilled(other, database);

    other.edit({ config: { "cluster-databases": 2 } });
    await other.blocked(/The roll is refused: .* has keys in database 3/);

    const { host, port } = stage.cluster.nodes[0];
    await using adopter = await start(2, { bootstrap: { adopt: { address: `${host}:${port}` } } });
    await adopter.blocked(/has not been touched: .* has keys in database 3/);
  });
});

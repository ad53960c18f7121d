import { afterAll, expect, test } from "@jest/globals";
import { startNode, stopNodes } from "../../support/node.ts";
import { waitFor } from "../../support/wait.ts";

afterAll(stopNodes);

test("clients that wait for keys are sent after their slot, and the others go on waiting", async () => {
  const config = { "cluster-node-timeout": 60_000 };
  const [source, target] = await Promise.all([startNode({ config }), startNode({ config })]);
  await source.call("CLUSTER", "ADDSLOTSRANGE", 0, 16383);
  // Equal epochs are settled at some later moment, which could outbid the move.
  await source.call("CLUSTER", "SET-CONFIG-EPOCH", 1);
  await target.call("CLUSTER", "SET-CONFIG-EPOCH", 2);
  await source.call("CLUSTER", "MEET", target.host, target.port);
  const targetId = await target.call("CLUSTER", "MYID");
  for (const node of [source, target]) {
    await waitFor("a healthy cluster", async () => (await node.client.info("CLUSTER", "INFO")).cluster_state === "ok");
  }
  await waitFor("the handshake", async () => (await source.call("CLUSTER", "NODES")).includes(targetId));

  const commands = [
    ["BLPOP", "{stays}list", 0],
    ["BLPOP", "{moves}list", 0],
    ["BLMOVE", "{moves}list", "{moves}other", "LEFT", "LEFT", 0],
    ["BZMPOP", 0, 1, "{moves}zset", "MIN"],
    ["XREAD", "BLOCK", 0, "STREAMS", "{moves}stream", "$"],
  ];
  const [stays, ...moves] = commands.map(async (command) => (await source.connect()).attempt(...command));
  await waitFor("all to wait", async () => (await source.client.info("clients")).blocked_clients === "5");

  const slot = await source.call("CLUSTER", "KEYSLOT", "moves");
  await target.call("CLUSTER", "SETSLOT", slot, "IMPORTING", await source.call("CLUSTER", "MYID"));
  for (const node of [target, source]) await node.call("CLUSTER", "SETSLOT", slot, "NODE", targetId);
  for (const reply of await Promise.all(moves)) expect(reply.message).toBe(`MOVED ${slot} 127.0.0.1:${target.port}`);

  await source.call("RPUSH", "{stays}list", "item");
  expect(await stays).toEqual(["{stays}list", "item"]);
});

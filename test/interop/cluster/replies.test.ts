import { afterAll, expect, test } from "@jest/globals";
import { startMember } from "../../support/cluster.ts";
import { stopNodes } from "../../support/node.ts";
import { REDIS_8 } from "../../support/stock.ts";
import { describeWith } from "../../support/tools.ts";

/** ME stands for the node's own ID. */
const SUBCOMMANDS = `
  NODES; SLOTS; SHARDS; LINKS; INFO; MYID; KEYSLOT a{b}c; KEYSLOT {}x; nonsense
  SET-CONFIG-EPOCH x; SET-CONFIG-EPOCH -1; SET-CONFIG-EPOCH 5; SET-CONFIG-EPOCH 6; BUMPEPOCH
  ADDSLOTS 1 3; ADDSLOTS 1; ADDSLOTS 2 2; ADDSLOTS x; ADDSLOTS 16384; ADDSLOTS 01; ADDSLOTS
  ADDSLOTSRANGE 10 20 30 40; ADDSLOTSRANGE 5 3; ADDSLOTSRANGE 5 6 7; ADDSLOTSRANGE 50 60 55 70; NODES; SLOTS; SHARDS
  DELSLOTS 5; DELSLOTS 3 3; DELSLOTS 3; DELSLOTSRANGE 15 25; DELSLOTSRANGE 15 16; NODES; INFO
  SETSLOT 1 foo; SETSLOT x STABLE; SETSLOT 1 STABLE; SETSLOT 1 STABLE x; SETSLOT 1 NODE x; SETSLOT 1 NODE; SETSLOT 100 NODE ME
  SETSLOT 1 MIGRATING x; SETSLOT 2 MIGRATING x; SETSLOT 1 IMPORTING x; SETSLOT 2 IMPORTING x
  SETSLOT 1 MIGRATING ME; SETSLOT 2 IMPORTING ME; NODES; SETSLOT 1 STABLE; SETSLOT 2 STABLE
  MEET x 1; MEET 127.0.0.1 x; MEET 127.0.0.1 1 x; MEET 127.0.0.1 70000; MEET 127.0.0.1 1 2 3; MEET 127.1 1; MEET 127.0.0.1 0
  FORGET x; FORGET ME; REPLICATE x; REPLICATE ME; REPLICAS x; REPLICAS ME; SLAVES ME; COUNT-FAILURE-REPORTS x; COUNT-FAILURE-REPORTS ME
  FAILOVER; FAILOVER x; FAILOVER FORCE; FAILOVER a b; RESET x; RESET a b
  COUNTKEYSINSLOT 1; COUNTKEYSINSLOT x; COUNTKEYSINSLOT 16384; GETKEYSINSLOT 1 1; GETKEYSINSLOT 16384 1; GETKEYSINSLOT 1 -1
  SAVECONFIG; FLUSHSLOTS x; FLUSHSLOTS; NODES; ADDSLOTS 7; RESET SOFT; NODES; INFO`
  .split(/[;\n]/)
  .map((line) => line.trim())
  .filter(Boolean);

async function transcript(server, protocol) {
  const node = await startMember(server);
  await node.call("HELLO", protocol);
  const lines = [];
  for (const line of SUBCOMMANDS) {
    node.client.send("CLUSTER", ...line.replace(/\bME\b/, node.id).split(" "));
    const { raw } = await node.client.nextFrame();
    const anonymous = raw
      .replace(/cluster_size:\d/, "")
      .replace(/cluster_slot_migration_.*\r\n/g, "")
      .replace("cluster_slots_in_moves:\r\n", "")
      .replaceAll(node.id, "ME")
      .replace(`@${node.port + 10000}`, "@BUS")
      .replace(new RegExp(`(?<!^):${node.port}`, "g"), ":PORT");
    // A reply that is only a number is a slot, even if it equals the port.
    // Redis shows a size of 1 until it first counts, two seconds after its start.
    // A port's digits count in the length of the text that holds it.
    lines.push(`${line} => ${["NODES", "INFO"].includes(line) ? anonymous.replace(/\d+/, "") : anonymous}`);
  }
  return lines;
}

afterAll(stopNodes);

describeWith([REDIS_8.server], "CLUSTER subcommands on a lone node", () => {
  test.each([2, 3])("answer in RESP%i exactly as Redis does", async (protocol) => {
    const [ours, stock] = await Promise.all(
      ["slotkeeper", REDIS_8.server].map((server) => transcript(server, protocol)),
    );
    expect(ours).toEqual(stock);
  });
});

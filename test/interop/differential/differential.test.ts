import { afterAll, beforeAll, describe, expect, test } from "@jest/globals";
import { play, readTranscripts } from "../../integration/collections/transcript.ts";
import { startStandalone, stopNodes } from "../../support/node.ts";
import { REDIS_8, VALKEY_9 } from "../../support/stock.ts";
import { describeWith } from "../../support/tools.ts";
import { compare } from "./compare.ts";
import { FAMILY_NAMES, isForValkey } from "./generate.ts";
import { Observer } from "./observe.ts";
import { startWholeCluster } from "./servers.ts";

/** Both protocols, each with ordinary and with tiny packing limits. `npm run differential` runs any number. */
const SEEDS = [1, 2, 3, 4];
const COMMANDS = 1000;

describeWith([REDIS_8.server, VALKEY_9.server], "beside the stock servers", () => {
  const observers = [];

  async function startPair(start, stock = REDIS_8) {
    const nodes = await Promise.all(["slotkeeper", stock.server].map((server) => start(server)));
    const pair = await Promise.all(nodes.map((node) => Observer.attach(node.port)));
    observers.push(...pair);
    return { nodes, differences: (family, seed) => compare(pair[0], pair[1], { family, seed, count: COMMANDS }) };
  }

  afterAll(async () => {
    for (const observer of observers) observer.close();
    await stopNodes();
  });

  describe("in cluster mode", () => {
    let pair;
    beforeAll(async () => (pair = await startPair(startWholeCluster)));

    test.each(FAMILY_NAMES.filter((family) => !isForValkey(family)))(
      "%s: replies, data, events and the replication stream agree",
      async (family) => {
        for (const seed of SEEDS) expect(await pair.differences(family, seed)).toBeUndefined();
      },
    );
  });

  describe("standalone", () => {
    let pair;
    beforeAll(async () => (pair = await startPair((server) => startStandalone({ server }))));

    test("the commands on keys agree across databases", async () => {
      for (const seed of SEEDS) expect(await pair.differences("keys", seed)).toBeUndefined();
    });

    test("a planted difference is found and cut down to the command that shows it", async () => {
      await pair.nodes[0].call("CONFIG", "SET", "hash-max-listpack-value", 0);
      const report = await pair.differences("hashes", 4);
      expect(report).toMatch(/OBJECT ENCODING \S+\nours: +"\$hashtable"\nstock: "\$listpack"$/);
      expect(report.split("\n").length).toBeLessThan(10);
    });
  });

  test("Valkey's own forms, and its databases in cluster mode, agree", async () => {
    const pair = await startPair((server) => startWholeCluster(server, { "cluster-databases": 2 }), VALKEY_9);
    for (const seed of SEEDS) expect(await pair.differences("valkey-forms", seed)).toBeUndefined();
  });

  test("the transcripts of the collection tests hold Redis's own replies", async () => {
    const stock = await startStandalone({ server: REDIS_8.server });
    for (const { lines } of readTranscripts()) expect(await play(stock.port, lines)).toEqual(lines);
  });
});

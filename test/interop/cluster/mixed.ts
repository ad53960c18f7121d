import { afterEach, expect, test } from "@jest/globals";
import { failOverTo, formCluster, lineFor, openMove, relay, waitForAgreement } from "../../support/cluster.ts";
import { waitForPromotion, waitForSync, writesLostIn } from "../../support/cluster.ts";
import { stopNodes } from "../../support/node.ts";
import { syncCounts } from "../../support/replication.ts";
import { describeWith } from "../../support/tools.ts";
import { waitFor } from "../../support/wait.ts";

const OURS = "slotkeeper";
/** Long enough that a busy machine fails nobody; only a test that needs a timeout shortens it. */
const PATIENT = { "cluster-node-timeout": 60_000, "cluster-replica-validity-factor": 0 };
const CONFUSION =
  /unknown (extension|packet)|invalid (\w+ )?packet|Bad message|== CRITICAL|ASSERTION FAILED|BUG REPORT/i;

/** One cluster of our nodes and a stock server's, in each direction. `OLDER=1` takes the older release. */
export function describeMixedWith(current, older) {
  const stock = process.env.OLDER ? older : current;
  const directions = [
    [OURS, stock],
    [stock, OURS],
  ];
  let members = [];

  async function form(layout, config) {
    const { nodes, shards } = await formCluster(layout, { ...PATIENT, ...config });
    members = nodes;
    return { nodes, shard: { ...shards[0], replica: shards[0].replicas[0] }, shards };
  }

  describeWith([stock], `a cluster with ${stock}`, () => {
    afterEach(async () => {
      await stopNodes();
      for (const { server, output } of members.splice(0))
        expect(output).not.toMatch(server === OURS ? /bus frame|malformed/ : CONFUSION);
    });

    test.each(directions)("%s and %s exchange full and partial syncs, slots and messages", async (one, other) => {
      const { nodes, shard, shards } = await form([[one, other], [other]], {
        "cluster-announce-hostname": "node.example",
      });
      const { primary, replica, key } = shard;
      const target = shards[1].primary;
      await primary.call("HSET", key, "field", "value");
      await waitForSync(replica, primary);
      await primary.call("CLIENT", "KILL", "TYPE", "replica");
      await primary.call("PEXPIRE", key, 3_600_000);
      await waitForSync(replica, primary);
      expect(await syncCounts(primary)).toEqual({ full: 1, partial: 1 });
      await replica.call("READONLY");
      expect(await replica.call("HGETALL", key)).toEqual(["field", "value"]);

      expect(await relay(primary, target)).toEqual(["message", "news", "hello"]);
      expect(await relay(primary, replica, { subscribe: "SSUBSCRIBE", publish: "SPUBLISH", channel: key })).toEqual([
        "smessage",
        key,
        "hello",
      ]);

      const slot = await openMove(key, primary, target);
      await primary.call("MIGRATE", target.host, target.port, "", 0, 60_000, "KEYS", key);
      for (const node of [target, primary]) await node.call("CLUSTER", "SETSLOT", slot, "NODE", target.id);
      await waitForAgreement(nodes);
      await waitForSync(replica, primary);
      expect([await target.call("HGET", key, "field"), await replica.call("DBSIZE")]).toEqual(["value", 0]);
      expect(await target.call("PTTL", key)).toBeGreaterThan(0);
      expect(await waitFor("the hostname", async () => (await lineFor(target, primary)).hostname)).toBe("node.example");
    });

    const failovers = directions.flatMap(([from, to]) => [OURS, stock].map((voters) => [from, to, voters]));

    test.each(failovers)(
      "manual, then automatic failover between %s and %s, with %s voters",
      async (from, to, voters) => {
        const { nodes, shard } = await form([[from, to], [voters], [voters]]);
        const { primary, replica, key } = shard;
        expect(await writesLostIn(() => failOverTo(replica), shard, replica)).toBe(0);
        await waitForSync(primary, replica);
        await waitForAgreement(nodes);
        expect((await syncCounts(replica)).full).toBe(0);

        await replica.call("SET", key, "kept");
        await waitForSync(primary, replica);
        await replica.kill();
        const survivors = nodes.filter((node) => node !== replica);
        await Promise.all(survivors.map((node) => node.call("CONFIG", "SET", "cluster-node-timeout", 1000)));
        await waitForPromotion(primary);
        await Promise.all(survivors.map((node) => node.call("CONFIG", "SET", "cluster-node-timeout", 3000)));
        expect(await waitFor("the shard to serve", () => primary.call("GET", key))).toBe("kept");
      },
    );

    test("on SIGTERM, ours hands over to a stock replica and loses no write", async () => {
      const { shard } = await form([[OURS, stock], [stock], [OURS]]);
      expect(await writesLostIn(() => shard.primary.kill("SIGTERM"), shard, shard.replica)).toBe(0);
    });

    test("ours restarts empty and does not wipe a stock replica", async () => {
      // A voter may read the request before the FAIL and refuse, and a stock replica asks again after four timeouts.
      const { shard } = await form([[OURS, stock], [stock]], { "cluster-node-timeout": 5000 });
      const { primary, replica, key } = shard;
      await primary.call("SET", key, "precious");
      await waitForSync(replica, primary);
      await primary.kill();
      await primary.start();
      await waitForSync(primary, replica);
      expect([await replica.call("DBSIZE"), await primary.call("DBSIZE")]).toEqual([1, 1]);
    });

    test("ours takes over a stock node's nodes.conf, and the stock server takes it back", async () => {
      const { nodes } = await form([[stock], [stock]]);
      const [node] = nodes;
      const { slots } = await lineFor(node, node);
      for (const server of [OURS, stock]) {
        await node.call("CLUSTER", "SAVECONFIG");
        await node.kill();
        node.server = server;
        await node.start({ "cluster-node-timeout": 5000 });
        await waitForAgreement(nodes);
        expect((await lineFor(node, node)).slots).toEqual(slots);
      }
    });
  });
}

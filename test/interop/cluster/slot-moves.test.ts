import { afterEach, expect, test } from "@jest/globals";
import { formCluster } from "../../support/cluster.ts";
import { stopNodes } from "../../support/node.ts";
import { endOfMove, fieldsOf, fill, slotOfTag, startMove } from "../../support/slot-moves.ts";
import { REDIS_8, VALKEY_9 } from "../../support/stock.ts";
import { describeWith } from "../../support/tools.ts";
import { waitFor } from "../../support/wait.ts";

const SLOT = slotOfTag("b");

afterEach(stopNodes);

/** Runs `converse` on two primaries of ours and of `server`, and expects the same of both, but for IDs and times. */
async function compare(server, converse) {
  const transcriptOf = async (program) => {
    const [source, target] = (await formCluster([[program], [program]])).nodes;
    await waitFor("the cluster to be up", () => fill(source, "b", 10).then(() => true));
    const ask = async (node, line) => {
      const reply = await node.client.attempt("CLUSTER", ...line.split(" "));
      return reply instanceof Error ? reply.message : reply;
    };
    return JSON.stringify(await converse({ source, target, ask }), undefined, 1)
      .replaceAll(source.id, "SOURCE")
      .replaceAll(target.id, "TARGET")
      .replace(/[0-9a-f]{40}/g, "ID")
      .replace(/(_time|_ms|_size)": \d+/g, '$1": 0');
  };
  const [ours, theirs] = await Promise.all(["slotkeeper", server].map(transcriptOf));
  expect(ours).toBe(theirs);
}

describeWith([VALKEY_9.server], "atomic moves beside Valkey 9.1", () => {
  test("its commands give the same replies", () =>
    compare(VALKEY_9.server, async ({ source, target, ask }) => {
      const to = `NODE ${target.id}`;
      const ranges = ["5", "5 4", "0 16384", "0 5 3 9", "0 9000", "9000 9001", "x"];
      const lines = [
        ...ranges.map((range) => `MIGRATESLOTS SLOTSRANGE ${range} ${to}`),
        ...[source.id, "short", "a".repeat(40)].map((id) => `MIGRATESLOTS SLOTSRANGE 0 5 NODE ${id}`),
        ...["MIGRATESLOTS SLOTSRANGE 0 5", "CANCELSLOTMIGRATIONS", "GETSLOTMIGRATIONS"],
        `MIGRATESLOTS SLOTSRANGE 0 5 ${SLOT} ${SLOT} ${to}`,
      ];
      const replies = await Promise.all(lines.map((line) => ask(source, line)));
      return [replies, await endOfMove(source), await endOfMove(target), await target.call("DBSIZE")];
    }));

  test("a move to Valkey, or with a replica of it, fails and leaves the keys", async () => {
    const { shards } = await formCluster([["slotkeeper"], ["slotkeeper", VALKEY_9.server], [VALKEY_9.server]]);
    const [source, ...targets] = shards.map(({ primary }) => primary);
    await waitFor("the cluster to be up", () => fill(source, "b", 10).then(() => true));
    for (const target of targets) {
      await startMove(source, target, SLOT);
      expect(await endOfMove(source)).toMatchObject({ state: "failed", message: expect.stringMatching(/atomic slot/) });
    }
    expect(await Promise.all([source, ...targets].map((node) => node.call("DBSIZE")))).toEqual([10, 0, 0]);
  });
});

describeWith([REDIS_8.server], "atomic moves beside Redis 8.8", () => {
  test("its command gives the same replies", () =>
    compare(REDIS_8.server, async ({ source, target, ask }) => {
      const ranges = ["5", "5 4", "0 16384", "0 5 3 9", "0 9000", "9000 9001", "x y"];
      const lines = [
        ...ranges.map((range) => `IMPORT ${range}`),
        ...["STATUS ALL", "STATUS ID none", "STATUS ID", "CANCEL ALL", "CANCEL ID none", "OTHER x"],
        `IMPORT ${SLOT} ${SLOT} 0 5 6 7`,
      ];
      const replies = await Promise.all(lines.map((line) => ask(target, `MIGRATION ${line}`)));
      const endOn = (node) =>
        waitFor("the move to end", async () => {
          const row = fieldsOf((await ask(node, "MIGRATION STATUS ALL"))[0] ?? []);
          return row.state === "completed" && row;
        });
      return [replies, await endOn(source), await endOn(target), await target.call("DBSIZE")];
    }));
});

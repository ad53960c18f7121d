import { expect } from "@jest/globals";
import { slotOf } from "../../../node-image/src/protocol/slots.ts";
import { waitFor } from "../../support/wait.ts";
import { Stage } from "./stage.ts";
import { story } from "./stories.ts";

const SNAPSHOTS_ONLY = { storage: { size: "1Gi" }, config: { appendonly: "no" } };

const owns = ({ slots }, key) =>
  slots.some(([first, last]) => first <= slotOf(Buffer.from(key)) && slotOf(Buffer.from(key)) <= last);

export function staleKeys(engine) {
  story("drops the keys that an old snapshot has in slots which were given away, but finishes a move", async () => {
    await using stage = await Stage.running(engine, { shards: 1, replicasPerShard: 0, ...SNAPSHOTS_ONLY });
    await stage.call("t-0-0", ["SAVE"]);
    stage.edit({ shards: 2 });
    const { shards } = await stage.ready();
    const moved = stage.acknowledged.filter((key) => owns(shards[1], key));
    for (const key of moved.slice(0, 100)) expect(await stage.call("t-1-0", ["DEL", key])).toBe(1);
    const counts = async () => (await stage.ready()).shards.map(({ nodes }) => nodes[0].keys);
    const expected = [2000 - moved.length, moved.length - 100];

    await stage.cluster.loop.stop();
    await stage.crash(["t-0-0"]);
    stage.cluster.loop.start();
    expect(await counts()).toEqual(expected);

    // Someone sends a key by hand, and marks only the target.
    const key = moved.at(-1);
    const { username, password } = stage.cluster.platform.operatorLogin();
    const [{ address }, { id }] = shards.map(({ nodes }) => nodes[0]);
    await stage.cluster.loop.stop();
    await stage.call("t-0-0", ["CLUSTER", "SETSLOT", slotOf(Buffer.from(key)), "IMPORTING", id]);
    const migrate = ["MIGRATE", address.host, address.port, key, 0, 5000, "AUTH2", username, password];
    await waitFor("the key to be sent", () => stage.call("t-1-0", migrate));
    stage.cluster.loop.start();
    await stage.ready();
    stage.edit({ shards: 1 });

    expect(await counts()).toEqual([1900]);
    expect(await stage.call("t-0-0", ["GET", key])).toBe(`value of ${key}`);
  });
}

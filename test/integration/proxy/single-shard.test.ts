import { describe, expect, test } from "@jest/globals";
import { waitFor } from "../../support/wait.ts";
import { during } from "./changes.ts";
import { pipeline, proxied } from "./proxied.ts";

describe("the proxy before a single shard", () => {
  const stage = proxied({ singleShard: true, replicasPerShard: 1 });

  test("allows keys of different slots together", async () => {
    const client = await stage.connect();
    const script = "#!lua\nreturn redis.call('MGET', KEYS[1], KEYS[2], 'c')";
    const steps = [
      [["MSETNX", "a", 1, "b", 2], 1],
      [["COPY", "a", "c"], 1],
      [
        ["EVAL", script, 2, "a", "b"],
        ["1", "2", "1"],
      ],
      [["WATCH", "a", "b"], "OK"],
      [["MULTI"], "OK"],
      [["RENAME", "c", "d"], "QUEUED"],
      [["RPUSH", "list", "b", "a"], "QUEUED"],
      [["DBSIZE"], "QUEUED"],
      [["EXEC"], ["OK", 2, 4]],
      [["MSET", "weight:a", 1, "weight:b", 2], "OK"],
      [
        ["SORT", "list", "BY", "weight:*", "GET", "*"],
        ["1", "2"],
      ],
    ];
    expect(
      await pipeline(
        client,
        steps.map(([words]) => words),
      ),
    ).toEqual(steps.map(([, reply]) => reply));
  });

  test("has numbered databases, each client in its own", async () => {
    const [first, second] = [await stage.connect(["SELECT", 1], ["SET", "where", "one"]), await stage.connect()];
    await expect(first.call("SELECT", 16)).rejects.toThrow("out of range");
    expect([await first.call("GET", "where"), await second.call("GET", "where")]).toEqual(["one", null]);

    await pipeline(second, [["MULTI"], ["SWAPDB", 1, 2], ["SELECT", 2], ["EXEC"]]);
    expect([await first.call("GET", "where"), await second.call("GET", "where")]).toEqual([null, "one"]);
  });

  test("takes the commands that change how a server treats connections", async () => {
    const [admin, writer] = [await stage.connect(["CLIENT", "NO-TOUCH", "ON"]), await stage.connect(["PING"])];
    const flagsOnNode = async () => stage.callNode(await stage.cluster.primaryOf("a"), "CLIENT", "LIST");
    expect((await flagsOnNode()).match(/flags=\w*T/g)).toHaveLength(1);

    await admin.call("CLIENT", "PAUSE", 60_000, "WRITE");
    const written = writer.call("SET", "paused", 1);
    expect(await admin.call("GET", "paused")).toBe(null);
    await admin.call("CLIENT", "UNPAUSE");
    expect(await written).toBe("OK");
  });

  test("stays at its address through a failover, and refuses a second shard", async () => {
    const client = await stage.connect(["SELECT", 3]);
    const popped = (await stage.connect()).call("BRPOP", "high", "low", 0);
    const round = async (number) => {
      const replies = await pipeline(client, [
        ["MULTI"],
        ["INCR", "a"],
        ["INCR", "b"],
        ["EXEC"],
        ["EVAL", "return redis.call('INCR', 'c')", 0],
        ["MGET", "a", "b"],
      ]);
      expect(replies.slice(3)).toEqual([[number, number], number, [`${number}`, `${number}`]]);
    };

    await during(() => stage.cluster.failover(0), round);

    await (await stage.connect()).call("RPUSH", "low", "job");
    expect(await popped).toEqual(["low", "job"]);
    await expect(stage.cluster.scale(2)).rejects.toThrow("singleShard allows one shard only");
  });

  test("loses no subscriber when the primary dies", async () => {
    const [listener, other] = [await stage.connect(["SUBSCRIBE", "news"]), await stage.connect()];
    await stage.cluster.kill(await stage.cluster.primaryOf("a"));
    await waitFor("a listener", () => other.call("PUBLISH", "news", "still here"));
    expect(await listener.next()).toEqual(["message", "news", "still here"]);
  });
});

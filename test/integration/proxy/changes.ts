import { setTimeout as sleep } from "node:timers/promises";
import { expect, test } from "@jest/globals";
import { waitFor } from "../../support/wait.ts";
import { names, pipeline, scanAll, sorted } from "./proxied.ts";

/** Runs `round` again and again while `change` happens, and until it has run once more after it. */
export async function during(change, ...rounds) {
  let isOver = false;
  const loops = rounds.map(async (round) => {
    for (let number = 1, isLast = false; !isLast; number++) {
      isLast = isOver;
      await Promise.all([round(number), sleep(10)]);
    }
  });
  await Promise.all([change().finally(() => (isOver = true)), ...loops]);
}

/** A pipeline whose replies show any command that was lost, repeated or out of order. */
export async function orderedRounds(stage, prefix) {
  const client = await stage.connect();
  const tags = names(prefix, 12).map((name) => `{${name}}`);
  const script = await client.call("SCRIPT", "LOAD", "return redis.call('INCR', KEYS[1])");
  return async (number) => {
    const steps = tags.flatMap((tag) => [
      [["INCR", `${tag}n`], 3 * number - 2],
      [["MSET", `${tag}x`, number, `${tag}y`, number], "OK"],
      [
        ["MGET", `${tag}x`, `${tag}y`, `${tag}absent`],
        [`${number}`, `${number}`, null],
      ],
      [["SET", `${tag}x`, "later"], "OK"],
      [["EVALSHA", script, 1, `${tag}n`], 3 * number - 1],
      [["MULTI"], "OK"],
      [["INCR", `${tag}n`], "QUEUED"],
      [["DEL", `${tag}y`], "QUEUED"],
      [["EXEC"], [3 * number, 1]],
    ]);
    steps.push([["MGET", ...tags.map((tag) => `${tag}x`)], tags.map(() => "later")]);
    expect(
      await pipeline(
        client,
        steps.map(([words]) => words),
      ),
    ).toEqual(steps.map(([, reply]) => reply));
  };
}

/** What the proxy does while its cluster changes. It needs two shards with a replica each, and leaves three. */
export function changes(stage) {
  test("hides a reshard: no error, no key missed by SCAN, and waiters, listeners and functions follow", async () => {
    const [client, scanner, shardListener, eventListener] = await Promise.all([1, 2, 3, 4].map(() => stage.connect()));
    const keys = sorted(names("kept", 2000));
    // Its slot is the last of the first shard, and so among those that move.
    const moving = "{t7381}";
    await client.call("MSET", ...keys.flatMap((key) => [key, 1]));
    await client.call("FUNCTION", "LOAD", "#!lua name=moves\nredis.register_function('one', function() return 1 end)");
    await shardListener.call("SSUBSCRIBE", moving);
    await eventListener.call("SUBSCRIBE", `__keyspace@0__:${moving}event`);
    const popped = (await stage.connect()).call("BLPOP", `${moving}list`, 0);
    const cacher = await stage.connect(["HELLO", 3], ["CLIENT", "TRACKING", "ON"], ["GET", `${moving}absent`]);
    const watcher = await stage.connect(["WATCH", `${moving}watched`]);
    const before = await stage.cluster.primaryOf(moving);

    const scan = (betweenPages) => scanAll(scanner, ["MATCH", "kept:*", "COUNT", 200], betweenPages);
    const rounds = [
      await orderedRounds(stage, "reshard"),
      async () => expect(await scanAll(client, ["MATCH", "kept:*", "COUNT", 1000])).toEqual(keys),
    ];
    let reshard;
    // This scan is past the first shard when the slots move.
    const slowScan = scan(
      (found) => found.size > 1100 && (reshard ??= during(() => stage.cluster.scale(3), ...rounds)),
    );

    expect(await slowScan).toEqual(keys);
    expect(await stage.cluster.primaryOf(moving)).not.toEqual(before);
    expect(await client.call("FCALL", "one", 1, moving)).toBe(1);
    await pipeline(client, [
      ["RPUSH", `${moving}list`, "job"],
      ["SET", `${moving}watched`, 1],
    ]);
    expect(await popped).toEqual([`${moving}list`, "job"]);
    expect(await pipeline(watcher, [["MULTI"], ["INCR", `${moving}watched`], ["EXEC"]])).toEqual([
      "OK",
      "QUEUED",
      null,
    ]);
    expect(await cacher.next()).toEqual(["invalidate", null]);
    await waitFor("the subscription to follow", () => client.call("SPUBLISH", moving, "hi"));
    expect(await shardListener.next()).toEqual(["smessage", moving, "hi"]);
    await client.call("SET", `${moving}event`, 1);
    expect((await eventListener.next())[2]).toBe("set");
  });

  test("hides a planned failover, and a subscriber hears on, and nothing twice", async () => {
    const [listener, publisher] = [await stage.connect(["SUBSCRIBE", "ticks"]), await stage.connect()];
    const popped = (await stage.connect()).call("BLPOP", "{b}list", 0);
    // Pub/sub is at most once: a message that crosses the bus slowly while the subscription moves may be lost.
    const heard = [];
    const listen = async () => {
      for (;;) heard.push((await listener.next())[2]);
    };
    listen().catch(() => undefined);
    const echo = (number) => publisher.call("PUBLISH", "ticks", number);
    const failOver = async () => {
      await stage.cluster.failover(0);
      await waitFor(
        "the subscription to have one home",
        async () =>
          (await stage.callNode((await stage.cluster.shards())[0].replicas[0], "PUBSUB", "CHANNELS", "ticks"))
            .length === 0,
      );
    };

    await during(failOver, await orderedRounds(stage, "failover"), echo);

    await echo("last");
    await waitFor("the last message", () => heard.includes("last"));
    expect(heard).toContain("1");
    expect(heard).toEqual([...new Set(heard)]);
    await publisher.call("RPUSH", "{b}list", "job");
    expect(await popped).toEqual(["{b}list", "job"]);
  });

  test("WAIT counts the replicas of the shards that were written to", async () => {
    const client = await stage.connect();
    for (const round of [1, 2]) {
      const replies = await pipeline(client, [
        ["MSET", "a", round, "b", round],
        ["WAIT", 1, 0],
        ["SET", "a", round],
        ["WAIT", 2, 30],
      ]);
      expect(replies.slice(0, 3)).toEqual(["OK", 1, "OK"]);
      expect(replies[3]).toBeLessThan(2);
    }
  });

  test("a frozen shard holds up only its own clients; when it dies, reads are retried and no write is repeated", async () => {
    const [reader, writer, waiter, other] = await Promise.all([1, 2, 3, 4].map(() => stage.connect(["GET", "b"])));
    await pipeline(other, [
      ["SET", "{b}count", 1],
      ["SET", "a", "free"],
      ["WAIT", 1, 0],
    ]);
    const primary = await stage.cluster.primaryOf("b");
    const pid = Number(/process_id:(\d+)/.exec(await stage.callNode(primary, "INFO", "server"))[1]);
    waiter.send("BLPOP", "{b}never", 0);
    await waitFor("the waiter to block", async () => (await other.info("clients")).blocked_clients === "1");

    process.kill(pid, "SIGSTOP");
    const read = reader.call("GET", "{b}count");
    const written = pipeline(writer, [
      ["INCR", "{b}count"],
      ["GET", "{b}count"],
    ]);
    expect(await (await stage.connect()).call("GET", "a")).toBe("free");
    process.kill(pid, "SIGKILL");

    expect([await read, await written]).toEqual(["1", [expect.stringMatching(/^-UNCONFIRMED /), "1"]]);
    expect(await writer.call("INCR", "{b}count")).toBe(2);
    await waiter.closed;
  });
}

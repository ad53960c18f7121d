import { hash } from "node:crypto";
import { expect, test } from "@jest/globals";
import { Cluster } from "ioredis";
import { createCluster } from "redis";
import { waitFor } from "../../support/wait.ts";
import { names, pipeline, scanAll, sorted } from "./proxied.ts";

/** What the proxy does before a cluster at rest. The keys `a` and `b` are in different shards. */
export function commands(stage) {
  test("answers a pipeline across shards in order, with its own replies and errors in their places", async () => {
    const client = await stage.connect();
    const keys = names("order", 3000);
    const replies = await pipeline(client, [
      ...keys.flatMap((key) => [["SET", key, key], ["PING"], ["GET", key]]),
      ["NOSUCH", "x"],
      ["GET"],
      ["LPUSH", "order:0", "x"],
      ["CLIENT", "PAUSE", 1000],
      ["ECHO", "end"],
    ]);
    expect(replies.splice(0, 9000)).toEqual(keys.flatMap((key) => ["OK", "PONG", key]));
    const errors = [/^-ERR unknown command/, /^-ERR wrong number/, /^-WRONGTYPE/, /not available through the proxy/];
    expect(replies).toEqual([...errors.map((error) => expect.stringMatching(error)), "end"]);
  });

  test("speaks RESP2 and RESP3 to different clients at once, and takes inline commands and large values", async () => {
    const [two, three] = [await stage.connect(), await stage.connect()];
    expect(await three.call("HELLO", 3, "SETNAME", "me")).toMatchObject({ proto: 3, mode: "standalone" });
    await two.call("HSET", "resp", "f", "v");
    expect([await two.call("HGETALL", "resp"), await three.call("HGETALL", "resp")]).toEqual([["f", "v"], { f: "v" }]);
    expect(await two.call("CLIENT", "LIST")).toContain(`id=${await three.call("CLIENT", "ID")} `);
    expect(await three.call("CLIENT", "GETNAME")).toBe("me");

    const large = "x".repeat(3 * 2 ** 20);
    await two.call("MSET", "{a}large", large, "{b}large", "small");
    two.socket.write("MGET {b}large {a}large\r\n");
    expect((await two.next()).map((value) => value.length)).toEqual([5, large.length]);

    for (const words of [
      ["CLIENT", "REPLY", "SKIP"],
      ["INCR", "muted"],
      ["CLIENT", "REPLY", "OFF"],
      ["INCR", "muted"],
    ])
      two.send(...words);
    expect(
      await pipeline(two, [
        ["CLIENT", "REPLY", "ON"],
        ["GET", "muted"],
      ]),
    ).toEqual(["OK", "2"]);
    two.socket.end("GET muted\r\n*x\r\n");
    expect([await two.next(), (await two.next()).message]).toEqual(["2", expect.stringContaining("Protocol error")]);
    await two.closed;
  });

  test("splits the commands that may be split, and refuses the others whole", async () => {
    const client = await stage.connect();
    const keys = ["{a}1", "{b}1", "{a}2", "{c}1", "{b}2"];
    const replies = await pipeline(client, [
      ["MSET", ...keys.flatMap((key) => [key, `of ${key}`])],
      ["MGET", "{b}none", ...keys, "{a}1"],
      ["EXISTS", ...keys, "{a}1", "{b}none"],
      ["TOUCH", ...keys],
      ["MSETNX", "{a}new", 1, "{b}new", 1],
      ["RENAME", "{a}1", "{b}new"],
      ["EVAL", "return redis.call('SET', KEYS[1], 1)", 2, "{a}new", "{b}new"],
      ["DEL", "{a}1", "{b}1", "{a}new", "{b}new"],
      ["UNLINK", ...keys],
    ]);
    const refused = expect.stringMatching(/^-CROSSSLOT/);
    expect(replies).toEqual([
      "OK",
      [null, ...[...keys, "{a}1"].map((key) => `of ${key}`)],
      6,
      5,
      refused,
      refused,
      refused,
      2,
      3,
    ]);
  });

  test("counts, lists, scans and flushes the whole cluster", async () => {
    const client = await stage.connect(["FLUSHALL"]);
    expect(await client.call("RANDOMKEY")).toBe(null);
    const keys = sorted(names("all", 300));
    await client.call("MSET", ...keys.flatMap((key) => [key, 1]));

    expect(await client.call("DBSIZE")).toBe(300);
    expect((await client.info("keyspace")).db0).toMatch(/^keys=300,/);
    expect(sorted(await client.call("KEYS", "all:*"))).toEqual(keys);
    expect(await scanAll(client, ["COUNT", 50])).toEqual(keys);
    expect(await scanAll(client, ["MATCH", "all:29?", "COUNT", 500])).toHaveLength(10);
    expect(keys).toContain(await client.call("RANDOMKEY"));
    await client.call("FLUSHALL");
    for (const node of stage.cluster.nodes)
      await waitFor("a flush", async () => (await stage.callNode(node, "DBSIZE")) === 0);
  });

  test("runs a transaction whole or not at all, and WATCH sees other clients", async () => {
    const [client, other] = [await stage.connect(), await stage.connect()];
    const transaction = (...commands) =>
      pipeline(client, [["MULTI"], ...commands, ["EXEC"]]).then((replies) => replies.at(-1));
    expect(await transaction(["INCR", "{t}n"], ["PING"], ["INCR", "{t}n"])).toEqual([1, "PONG", 2]);
    for (const intruder of [["INCR", "b"], ["FLUSHALL"], ["SUBSCRIBE", "c"], ["GET"], ["MGET", "{t}n", "b"]]) {
      expect(await transaction(["INCR", "{t}n"], intruder)).toMatch(/^-EXECABORT/);
    }

    await client.call("WATCH", "{t}n");
    await other.call("INCR", "{t}n");
    expect(await transaction(["INCR", "{t}n"])).toBe(null);
    await client.call("WATCH", "{t}n");
    await expect(client.call("WATCH", "b")).rejects.toThrow("CROSSSLOT");
    expect(await transaction(["INCR", "{t}n"])).toEqual([4]);
    await client.call("WATCH", "{t}n");
    await other.call("INCR", "{t}n");
    await client.call("UNWATCH");
    await client.call("WATCH", "{t}other");
    expect(await transaction(["INCR", "{t}n"])).toEqual([6]);
  });

  test("has a script or a function on every shard", async () => {
    const client = await stage.connect();
    const [loaded, evaluated] = ["return 'loaded ' .. KEYS[1]", "return 'evaluated ' .. KEYS[1]"];
    await client.call("SCRIPT", "LOAD", loaded);
    await client.call("EVAL", evaluated, 1, "a");
    await client.call(
      "FUNCTION",
      "LOAD",
      "#!lua name=rest\nredis.register_function('name', function(keys) return keys[1] end)",
    );
    const calls = (key) => [
      ...[loaded, evaluated].map((script) => ["EVALSHA", hash("sha1", script), 1, key]),
      ["FCALL", "name", 1, key],
    ];

    expect(await pipeline(client, [...calls("b"), ...calls("a")])).toEqual(
      ["b", "a"].flatMap((key) => [`loaded ${key}`, `evaluated ${key}`, key]),
    );
    expect(await client.call("SCRIPT", "EXISTS", hash("sha1", evaluated), "0".repeat(40))).toEqual([1, 0]);
    await client.call("SCRIPT", "FLUSH");
    await expect(client.call(...calls("b")[0])).rejects.toThrow("NOSCRIPT");
  });

  test("blocks one client and no other, and forgets a blocked client that leaves", async () => {
    const [waiter, leaver, other] = [await stage.connect(), await stage.connect(), await stage.connect()];
    const blocked = (count) =>
      waitFor(`${count} blocked`, async () => (await other.info("clients")).blocked_clients === `${count}`);
    leaver.send("BLPOP", "jobs", 0);
    await blocked(1);
    const replies = pipeline(waiter, [
      ["SET", "{jobs}before", 1],
      ["BLPOP", "jobs", 0],
      ["GET", "{jobs}after"],
    ]);
    await blocked(2);
    leaver.close();
    await blocked(1);

    await pipeline(other, [
      ["SET", "{jobs}after", 1],
      ["RPUSH", "jobs", "job"],
    ]);
    expect(await replies).toEqual(["OK", ["jobs", "job"], "1"]);
    const id = await waiter.call("CLIENT", "ID");
    const woken = waiter.attempt("BLPOP", "jobs", 0);
    await blocked(1);
    expect(await other.call("CLIENT", "UNBLOCK", id, "ERROR")).toBe(1);
    expect((await woken).message).toMatch(/^UNBLOCKED/);
    expect(await other.call("XREAD", "BLOCK", 10, "STREAMS", "stream", "$")).toBe(null);
  });

  test.each([2, 3])("carries each kind of message once, and every shard's events, in RESP%i", async (protocol) => {
    const [listener, other] = [await stage.connect(["HELLO", protocol]), await stage.connect()];
    const next = (count) => Promise.all(Array.from({ length: count }, () => listener.next()));
    for (const words of [
      ["SUBSCRIBE", "news"],
      ["PSUBSCRIBE", "*"],
      ["SSUBSCRIBE", "a", "b"],
    ])
      listener.send(...words);
    expect(await next(4)).toEqual([
      ["subscribe", "news", 1],
      ["psubscribe", "*", 2],
      ["ssubscribe", "a", 1],
      ["ssubscribe", "b", 2],
    ]);

    expect(await other.call("PUBLISH", "news", "hi")).toBe(2);
    expect(await next(2)).toEqual([
      ["message", "news", "hi"],
      ["pmessage", "*", "news", "hi"],
    ]);
    for (const key of ["a", "b"]) {
      await other.call("SPUBLISH", key, "near");
      expect(await listener.next()).toEqual(["smessage", key, "near"]);
      await other.call("SET", key, 1);
      expect(await listener.next()).toEqual(["pmessage", "*", `__keyspace@0__:${key}`, "set"]);
    }
    expect(await other.call("PUBSUB", "NUMSUB", "news")).toEqual(["news", 1]);
    expect(await pipeline(listener, [["PING"], ["GET", "a"]])).toEqual(
      protocol === 3 ? ["PONG", "1"] : [["pong", ""], expect.stringContaining("Can't execute 'get'")],
    );
    expect(await listener.call("UNSUBSCRIBE")).toEqual(["unsubscribe", "news", 1]);
    expect(await pipeline(listener, [["RESET"], ["GET", "a"]])).toEqual(["RESET", "1"]);
  });

  test("invalidates a client's cache: by push, by redirect, on request and by prefix", async () => {
    const other = await stage.connect();
    const tracking = (...options) => stage.connect(["HELLO", 3], ["CLIENT", "TRACKING", "ON", ...options]);
    const [pushed, opting, broad, listener] = [
      await tracking(),
      await tracking("OPTIN"),
      await tracking("BCAST", "PREFIX", "{b}"),
      await stage.connect(),
    ];
    const id = await listener.call("CLIENT", "ID");
    await listener.call("SUBSCRIBE", "__redis__:invalidate");
    const redirected = await stage.connect(["CLIENT", "TRACKING", "ON", "REDIRECT", id]);
    await pushed.call("MGET", "{a}cached", "{b}cached");
    await redirected.call("GET", "{b}cached");
    await pipeline(opting, [
      ["GET", "{a}cached"],
      ["CLIENT", "CACHING", "YES"],
      ["GET", "{b}cached"],
    ]);

    await other.call("SET", "{a}cached", 1);
    expect(await pushed.next()).toEqual(["invalidate", ["{a}cached"]]);
    await other.call("SET", "{b}cached", 1);
    for (const client of [pushed, opting, broad]) expect(await client.next()).toEqual(["invalidate", ["{b}cached"]]);
    expect(await listener.next()).toEqual(["message", "__redis__:invalidate", ["{b}cached"]]);
  });

  test("shows every shard's commands to MONITOR", async () => {
    const [monitor, other] = [await stage.connect(["MONITOR"]), await stage.connect()];
    await other.call("MGET", "{a}seen", "{b}seen");
    const seen = new Set();
    while (seen.size < 2) for (const [key] of (await monitor.next()).matchAll(/\{.\}seen/g)) seen.add(key);
    expect(sorted([...seen])).toEqual(["{a}seen", "{b}seen"]);
  });

  test("is a cluster of one node to cluster clients", async () => {
    const { host, port } = stage.cluster.proxy;
    const ioredis = new Cluster([{ host, port }]);
    const nodeRedis = await createCluster({ rootNodes: [{ socket: { host, port } }] }).connect();
    await Promise.all(["a", "b"].map((key) => ioredis.set(key, `of ${key}`)));

    expect([await nodeRedis.get("a"), await nodeRedis.get("b")]).toEqual(["of a", "of b"]);
    expect(ioredis.nodes().map(({ options }) => options.port)).toEqual([port]);
    ioredis.disconnect();
    nodeRedis.destroy();
  });
}

import { afterAll, beforeAll, beforeEach, describe, expect, test } from "@jest/globals";
import { startStandalone, stopNodes } from "../../support/node.ts";

let node;
beforeAll(async () => (node = await startStandalone()));
beforeEach(() => node.call("FLUSHALL"));
afterAll(stopNodes);

const names = (prefix, count) => Array.from({ length: count }, (_, index) => `${prefix}${index}`);

describe.each([
  { type: "hash", add: "HSET", remove: "HDEL", scan: "HSCAN", pick: "HRANDFIELD", words: (name) => [name, 1] },
  { type: "set", add: "SADD", remove: "SREM", scan: "SSCAN", pick: "SRANDMEMBER", words: (name) => [name] },
  { type: "sorted set", add: "ZADD", remove: "ZREM", scan: "ZSCAN", pick: "ZRANDMEMBER", words: (name) => [1, name] },
])("a large $type", ({ add, remove, scan, pick, words }) => {
  const insert = (members) => node.call(add, "key", ...members.flatMap(words));

  test("is scanned without missing a member that stays, while others come and go", async () => {
    const [leaving, staying] = [names("leaving", 3000), names("staying", 1500)];
    await insert([...leaving, ...staying]);
    const seen = new Set();
    let cursor = "0";
    let steps = 0;
    do {
      const [next, items] = await node.call(scan, "key", cursor, "COUNT", 100);
      for (const item of items) seen.add(item);
      cursor = next;
      if (leaving.length > 0) await node.call(remove, "key", ...leaving.splice(0, 400));
      await insert(names(`new${++steps}:`, 150));
    } while (cursor !== "0");
    expect(steps).toBeGreaterThan(10);
    expect(staying.filter((name) => !seen.has(name))).toEqual([]);
  });

  test("gives distinct random members for a positive count, and can give any for a negative one", async () => {
    const members = names("m", 600);
    await insert(members);
    for (const count of [20, 590])
      expect(new Set(await node.call(pick, "key", count)).intersection(new Set(members)).size).toBe(count);
    // The chance that 30,000 fair picks miss one of 600 is below 1e-18.
    expect(new Set(await node.call(pick, "key", -30_000))).toEqual(new Set(members));
    await expect(node.call(pick, "key", -1e12)).rejects.toThrow("out of range");
  });

  test("is copied whole, and counted in used_memory until it is deleted", async () => {
    const used = async () => {
      const memory = await node.client.info("memory");
      // Clients' buffers are sampled once a second, perhaps while a large command was arriving.
      return memory.used_memory - memory.mem_clients_normal;
    };
    const before = await used();
    await insert(names("x".repeat(500), 4000));
    await node.call("COPY", "key", "copy");
    expect(await used()).toBeGreaterThan(before + 2 * 4000 * 500);
    await node.call("DEL", "key");
    expect(new Set(await node.call(pick, "copy", 5000)).size).toBe(4000);
    await node.call("DEL", "copy");
    expect(await used()).toBeLessThan(before + 4000 * 500);
  });
});

test("SPOP takes each member of a large set exactly once", async () => {
  const members = names("m", 3000);
  await node.call("SADD", "key", ...members);
  const popped = await Promise.all([1000, 1, 1500, 1000].map((count) => node.call("SPOP", "key", count)));
  expect(popped.flat()).toHaveLength(members.length);
  expect(new Set(popped.flat())).toEqual(new Set(members));
  expect(await node.call("EXISTS", "key")).toBe(0);
});

test("XADD * gives rising IDs at the time of the clock", async () => {
  const before = Date.now();
  const ids = await Promise.all(names("v", 500).map((value) => node.call("XADD", "key", "*", "f", value)));
  expect((await node.call("XRANGE", "key", before, Date.now())).map(([id]) => id)).toEqual(ids);
  expect(new Set(ids).size).toBe(500);
});

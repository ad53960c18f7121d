import { afterAll, beforeAll, expect, test } from "@jest/globals";
import { startStandalone, stopNodes } from "../../support/node.ts";
import { waitFor } from "../../support/wait.ts";

const LIMIT = 2 * 1024 * 1024;
const VALUE = "v".repeat(1000);

let node;
beforeAll(async () => {
  node = await startStandalone({ config: { maxmemory: LIMIT } });
});
afterAll(stopNodes);

async function use(policy) {
  await node.call("FLUSHALL");
  await node.call("CONFIG", "SET", "maxmemory-policy", policy);
}

/** Writes twice as much as fits, and returns the errors. */
async function overfill(...options) {
  const errors = [];
  for (let first = 0; first < 4000; first += 20) {
    const batch = Array.from({ length: 20 }, (_, n) =>
      node.client.attempt("SET", `key${first + n}`, VALUE, ...options),
    );
    errors.push(...(await Promise.all(batch)).filter((reply) => reply !== "OK"));
  }
  return errors;
}

const usedMemory = async () => Number((await node.client.info("memory")).used_memory);

test.each(["noeviction", "volatile-lru"])(
  "%s with nothing to evict refuses writes, but reads and deletes go on",
  async (policy) => {
    await use(policy);
    const errors = await overfill();
    expect(errors[0].message).toMatch(/^OOM /);
    expect(await node.call("DBSIZE")).toBe(4000 - errors.length);
    expect(await node.call("GET", "key0")).toBe(VALUE);
    expect(await node.call("DEL", "key0")).toBe(1);
  },
);

const policies = ["lru", "lfu", "random"].flatMap((rule) => [`allkeys-${rule}`, `volatile-${rule}`]);

test.each([...policies, "volatile-ttl"])("%s keeps the node within its limit", async (policy) => {
  await use(policy);
  await node.call("SET", "permanent", "v");
  expect(await overfill("EX", 1000)).toEqual([]);
  await waitFor("eviction to catch up", async () => (await usedMemory()) <= LIMIT);
  expect(await node.call("DBSIZE")).toBeGreaterThan(1000);
  if (policy.startsWith("volatile")) expect(await node.call("EXISTS", "permanent")).toBe(1);
});

test("used_memory counts the bytes of large collections, and lets go of them", async () => {
  await use("noeviction");
  await node.call("HSET", "hash", ...Array.from({ length: 1000 }, (_, n) => [n, VALUE]).flat());
  expect(await node.call("MEMORY", "USAGE", "hash")).toBeGreaterThan(1_000_000);
  expect(await usedMemory()).toBeGreaterThan(1_000_000);
  await node.call("DEL", "hash");
  await waitFor("the memory to be free", async () => (await usedMemory()) < 100_000);
});

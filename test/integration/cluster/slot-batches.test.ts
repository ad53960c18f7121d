import { afterAll, beforeAll, expect, test } from "@jest/globals";
import { formCluster, keyIn, openMove, waitForSync } from "../../support/cluster.ts";
import { stopNodes } from "../../support/node.ts";
import { pipeline } from "../../support/replication.ts";
import { waitFor } from "../../support/wait.ts";

const OURS = "slotkeeper";
let source, replica, target;

beforeAll(async () => {
  const config = { "cluster-node-timeout": 3_600_000, "enable-debug-command": "yes" };
  [source, replica, target] = (await formCluster([[OURS, OURS], [OURS]], config)).nodes;
});
afterAll(stopNodes);

const migrate = (...rest) => ["MIGRATE", target.host, target.port, "", 0, 60_000, ...rest];
const countIn = (node, slot) => node.call("CLUSTER", "COUNTKEYSINSLOT", slot);
const errorOf = async (client, words) => (await client.attempt(...words)).message;

function keysIn(slot, count) {
  const tag = keyIn(slot);
  return Array.from({ length: count }, (_, index) => `{${tag}}\xff${index}`);
}

async function fillAndOpen(slot, count, value = (key) => key) {
  const writes = keysIn(slot, count).map((key) => ["SET", key, value(key)]);
  await pipeline(source.client, writes);
  await openMove(keyIn(slot), source, target);
}

test("MIGRATE with SLOTS empties them a batch at a time, here and on the replica, and leaves other slots", async () => {
  for (const slot of [1, 2, 3]) await fillAndOpen(slot, 1500);

  expect(await source.call(...migrate("SLOTS", 1, 2, 2))).toBe(3000 - 2048);
  expect(await source.call(...migrate("SLOTS", 1, 2))).toBe(0);
  expect(await source.call(...migrate("SLOTS", 1, 2))).toBe(0);

  await waitForSync(replica, source);
  for (const node of [source, replica]) {
    expect(await Promise.all([1, 2, 3].map((slot) => countIn(node, slot)))).toEqual([0, 0, 1500]);
  }
  for (const keys of [keysIn(1, 1500), keysIn(2, 1500)]) {
    await target.call("ASKING");
    expect(await target.call("MGET", ...keys)).toEqual(keys);
  }
});

test("large values go a few at a time", async () => {
  await fillAndOpen(10, 5, () => "x".repeat(600_000));
  expect(await source.call(...migrate("SLOTS", 10))).toBe(3);
});

test("a key that has expired is dropped, and another keeps its time to live", async () => {
  const [expired, lasting] = keysIn(20, 2);
  await source.call("DEBUG", "SET-ACTIVE-EXPIRE", 0);
  await source.call("SET", lasting, "v", "EX", 10_000);
  await source.call("SET", expired, "v", "PX", 1);
  const setAt = Date.now();
  await openMove(expired, source, target);
  await waitFor("the key's time to pass", () => Date.now() > setAt + 5);

  expect(await source.call(...migrate("SLOTS", 20))).toBe(0);

  expect(await target.call("CLUSTER", "GETKEYSINSLOT", 20, 10)).toEqual([lasting]);
  await target.call("ASKING");
  expect(await target.call("TTL", lasting)).toBeGreaterThan(9000);
});

test("keys that the target refuses stay", async () => {
  await fillAndOpen(30, 3);
  await target.call("CLUSTER", "SETSLOT", 30, "STABLE");
  expect(await errorOf(source.client, migrate("SLOTS", 30))).toMatch(/Target instance replied with error: MOVED/);
  expect(await countIn(source, 30)).toBe(3);
});

test("it takes only slots that are migrating, and only from a user with every key", async () => {
  await fillAndOpen(40, 3);
  await source.call("ACL", "SETUSER", "app", "on", ">secret", "~app:*", "%R~*", "+@all");
  const app = await source.connect();
  await app.call("AUTH", "app", "secret");

  expect(await errorOf(app, migrate("SLOTS", 40))).toMatch(/^NOPERM/);
  expect(await errorOf(source.client, migrate("SLOTS", 40, 41))).toBe("ERR Slot 41 is not migrating from this node");
  expect(await errorOf(source.client, migrate("SLOTS", 16_384))).toBe("ERR Invalid or out of range slot");
  expect(await errorOf(source.client, migrate("COPY", "SLOTS", 40))).toBe("ERR syntax error");
  expect(await errorOf(source.client, migrate("SLOTS"))).toBe("ERR syntax error");
  expect(await errorOf(replica.client, migrate("SLOTS", 40))).toMatch(/^READONLY/);
  expect(await countIn(source, 40)).toBe(3);
});

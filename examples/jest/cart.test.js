const { Cluster } = require("ioredis");
const { startCluster } = require("slotkeeper");
const { addToCart, readCart } = require("./cart.js");

let cluster;
let redis;

beforeAll(async () => {
  cluster = await startCluster({ shards: 3, replicasPerShard: 1 });
  redis = new Cluster(cluster.nodes);
});

afterAll(async () => {
  redis?.disconnect();
  await cluster?.stop();
});

test("keys without a common hash tag are refused, as in production", async () => {
  await expect(redis.mget("ada:items", "ada:total")).rejects.toThrow("CROSSSLOT");
});

test("carts survive a fourth shard", async () => {
  const users = Array.from({ length: 100 }, (_, index) => `user${index}`);
  for (const user of users) await addToCart(redis, user, "tea", 3);
  await cluster.scale(4);
  for (const user of users) expect(await readCart(redis, user)).toEqual({ items: ["tea"], total: 3 });
});

test("a cart survives a failover, and then the death of its new primary", async () => {
  await addToCart(redis, "ada", "book", 20);
  const primary = await cluster.failover(await cluster.primaryOf("ada"));
  expect(await readCart(redis, "ada")).toEqual({ items: ["book"], total: 20 });
  await cluster.kill(primary);
  expect(await readCart(redis, "ada")).toEqual({ items: ["book"], total: 20 });
  await cluster.heal();
});

import { setTimeout as sleep } from "node:timers/promises";
import { afterEach, expect, test } from "@jest/globals";
import { Random } from "../../interop/differential/random.ts";
import { startStandalone, stopNodes } from "../../support/node.ts";
import { fill, pipeline } from "../../support/replication.ts";

const SEED = Number(process.env.SEED ?? 1);
const ROUNDS = Number(process.env.CRASHES ?? 6);
const KEYS = 5000;

afterEach(stopNodes);

/** Each transaction appends its own number to a list and stamps a key with it, until the connection breaks. */
async function writeUntilCrash(client, progress) {
  for (;;) {
    const number = progress.acknowledged + 1;
    await pipeline(client, [
      ["MULTI"],
      ["RPUSH", "log", number],
      ["SET", `key:${number % KEYS}`, number],
      ["INCR", "count"],
      ["EXEC"],
    ]);
    progress.acknowledged = number;
  }
}

async function rewriteUntilCrash(client) {
  for (;;) await Promise.all([client.attempt("BGREWRITEAOF"), client.attempt("BGSAVE"), sleep(2)]);
}

test.each(["everysec", "always"])(
  `kill -9 amid writes and rewrites under %s loses no acknowledged write and doubles none (SEED=${SEED})`,
  async (appendfsync) => {
    const random = new Random(SEED);
    const node = await startStandalone({ config: { appendonly: "yes", appendfsync } });
    await fill(node, KEYS, 200);
    const progress = { acknowledged: 0 };
    for (let round = 0; round < ROUNDS; round++) {
      const rewriter = await node.connect();
      const work = Promise.allSettled([writeUntilCrash(node.client, progress), rewriteUntilCrash(rewriter)]);
      await sleep(random.int(20, 400));
      await node.kill();
      await work;
      // Without the AOF it loads the RDB file, which has to be whole too.
      await node.start({ appendonly: "no" });
      await node.kill();
      await node.start({ appendonly: "yes" });
      const count = Number(await node.call("GET", "count"));
      expect([0, 1]).toContain(count - progress.acknowledged);
      const log = await node.call("LRANGE", "log", 0, -1);
      expect(log.map(Number)).toEqual(Array.from({ length: count }, (_, index) => index + 1));
      expect(Number.parseInt(await node.call("GET", `key:${count % KEYS}`), 10)).toBe(count);
      expect(await node.call("DBSIZE")).toBe(KEYS + (count > 0 ? 2 : 0));
      progress.acknowledged = count;
    }
  },
  120_000 + ROUNDS * 10_000,
);

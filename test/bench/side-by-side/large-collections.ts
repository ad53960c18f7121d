import { hammer, interleave, residentBytes, startPrimary } from "./servers.ts";

const RANDOM = "__rand_int__";
/** redis-benchmark's widest range, so that nearly every member is new. */
const NAMES = 2e9;

/** The second command undoes the first, so that the size stays. */
const COLLECTIONS = {
  List: {
    length: "LLEN",
    commands: [
      ["LPUSH", "key", `item:${RANDOM}`],
      ["RPOP", "key"],
    ],
  },
  "Sorted set": {
    length: "ZCARD",
    commands: [
      ["ZADD", "key", RANDOM, `member:${RANDOM}`],
      ["ZPOPMIN", "key"],
      ["ZRANGEBYSCORE", "key", RANDOM, "+inf", "LIMIT", 0, 1],
    ],
  },
};

async function measure(server, scale) {
  const figures = {};
  for (const [type, { length, commands }] of Object.entries(COLLECTIONS)) {
    const node = await startPrimary(server);
    const idle = await residentBytes(node);
    for (const millions of [scale, 10 * scale]) {
      const title = `${type} of ${millions} million`;
      await hammer(node, { requests: millions * 1e6 - (await node.call(length, "key")), keys: NAMES }, ...commands[0]);
      figures[`${title}: resident above idle`] =
        ((await residentBytes(node)) - idle) / (await node.call(length, "key"));
      for (const command of commands) {
        const { thousands } = await hammer(node, { requests: 4e5 * scale, keys: NAMES }, ...command);
        figures[`${title}: ${command[0]}`] = thousands;
      }
    }
    await node.stop();
  }
  return figures;
}

/** One list and one sorted set, at 1 and at 10 million elements. */
export async function largeCollections({ rounds, scale }) {
  return Object.entries(await interleave(rounds, (server) => measure(server, scale))).map(([work, figures]) =>
    work.endsWith("idle")
      ? { work, unit: "bytes each", better: "lower", figures }
      : { work, unit: "k/s", better: "higher", figures },
  );
}

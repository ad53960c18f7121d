import { rate } from "./report.ts";
import { figuresOf, hammer, inStep, residentBytes, startPrimary, WARM_UP } from "./servers.ts";

const RANDOM = "__rand_int__";
/** redis-benchmark's widest range, so that nearly every member is new. */
const NAMES = 2e9;

const LIST = {
  type: "List",
  length: "LLEN",
  commands: [
    ["LPUSH", "key", `item:${RANDOM}`],
    ["RPOP", "key"],
  ],
};

const SORTED_SET = {
  type: "Sorted set",
  length: "ZCARD",
  target: 0.8,
  commands: [
    ["ZADD", "key", RANDOM, `new:${RANDOM}`],
    ["ZRANK", "key", `member:${RANDOM}`],
    ["ZRANGEBYSCORE", "key", RANDOM, "+inf", "LIMIT", 0, 1],
    ["ZPOPMIN", "key"],
  ],
};

/** Members are numbered as redis-benchmark writes `__rand_int__`, so that it can name them. Scores are scattered. */
async function load(node, { type }, size) {
  const name = (at) => `member:${String(at).padStart(12, "0")}`;
  const [command, wordsOf] =
    type === "List" ? ["RPUSH", name] : ["ZADD", (at) => [(at * 618_033_989) % NAMES, name(at)]];
  let previous;
  for (let from = 0; from < size; from += 1000) {
    const words = Array.from({ length: Math.min(1000, size - from) }, (_, at) => wordsOf(from + at)).flat();
    const sent = node.call(command, "key", ...words);
    await previous;
    previous = sent;
  }
  await previous;
}

/** The collection is loaded once, and the last command undoes the first, so that its size stays. */
async function* measure(server, collection, title, { size, rounds, scale }) {
  const node = await startPrimary(server);
  const idle = await residentBytes(node);
  await load(node, collection, size);
  yield { resident: ((await residentBytes(node)) - idle) / (await node.call(collection.length, "key")) };
  for (let round = -1; round < rounds; round++) {
    for (const command of collection.commands) {
      const keys = command[0] === "ZRANK" ? size : NAMES;
      const result = await hammer(node, { requests: 2e5 * scale * (round < 0 ? WARM_UP : 1), keys }, ...command);
      yield round < 0 ? {} : figuresOf(`${title}: ${command[0]}`, result);
    }
  }
}

async function largeCollection(collection, { rounds, scale }) {
  const title = `${collection.type} of ${10 * scale} million`;
  const figures = await inStep(1, (server) => measure(server, collection, title, { size: 1e7 * scale, rounds, scale }));
  return [
    ...collection.commands.map(([name]) => rate(figures, `${title}: ${name}`, collection.target)),
    { work: `${title}: resident above idle`, unit: "bytes each", better: "lower", figures: figures.resident },
  ];
}

export const largeList = (options) => largeCollection(LIST, options);
export const largeSortedSet = (options) => largeCollection(SORTED_SET, options);

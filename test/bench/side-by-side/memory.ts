import { readFileSync } from "node:fs";
import { fill, hammer, interleave, residentBytes, startPrimary, together } from "./servers.ts";

const MIB = 1024 * 1024;
const KEY = "key:############";
const VALUE = "v".repeat(64);
const FIVE = ["a", "b", "c", "d", "e"].map((letter) => `${letter}:############`);

const USER = "name n############ age 42 city Lisbon plan free visits 1234".split(" ");

const strings = (shape, ...options) => ({ shape, millions: 5, command: ["SET", KEY, VALUE, ...options], reply: "+OK" });
const ofFive = (shape, name, words) => ({ shape, millions: 1, command: [name, KEY, ...words], reply: ":5" });

const SHAPES = [
  strings("strings of 64 bytes"),
  strings("strings of 64 bytes with an expiry", "EX", 86_400),
  ofFive("hashes of 5 fields", "HSET", USER),
  ofFive("lists of 5", "RPUSH", FIVE),
  ofFive("sets of 5", "SADD", FIVE),
  ofFive("sets of 5 integers", "SADD", [7, 42, 1234, 20_000, 31_000]),
  ofFive(
    "sorted sets of 5",
    "ZADD",
    FIVE.flatMap((member, at) => [100 * at + (at % 2) / 2, member]),
  ),
];

export async function memory({ rounds, scale, only }) {
  const rows = [];
  for (const { shape, millions, command, reply } of SHAPES.filter(({ shape }) => only.test(shape))) {
    const keys = millions * 1e6 * scale;
    const { resident } = await together(rounds, async (server) => {
      const node = await startPrimary(server);
      const idle = await residentBytes(node);
      await fill(node, keys, command, `${reply}\r\n`.length);
      return { resident: ((await residentBytes(node)) - idle) / keys };
    });
    const work = `${keys / 1e6} million ${shape}`;
    rows.push({ work, unit: "bytes a key", better: "lower", figures: resident, target: 0.9 });
  }
  return rows;
}

const peakResidentBytes = ({ process: { pid } }) =>
  1024 * Number(/VmHWM:\s*(\d+)/.exec(readFileSync(`/proc/${pid}/status`, "latin1"))[1]);

/** A full cache whose values change in size. Each size is written until it could have filled the cache twice. */
export async function eviction({ rounds }) {
  const limit = 256 * MIB;
  const { peak } = await interleave(rounds, async (server) => {
    const node = await startPrimary(server, { maxmemory: limit, "maxmemory-policy": "allkeys-lru" });
    for (const bytes of [100, 1000, 20_000, 300_000, 100]) {
      const load = { requests: (2 * limit) / (bytes + 50), keys: 2e9, pipeline: bytes > 1000 ? 1 : 16 };
      await hammer(node, load, "-t", "set", "-d", bytes);
    }
    return { peak: peakResidentBytes(node) / MIB };
  });
  const work = "Peak under `maxmemory 256mb`, as values change in size";
  return [{ work, unit: "MiB", better: "lower", figures: peak, limit: 430 }];
}

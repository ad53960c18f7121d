import { expect, test } from "@jest/globals";
import { Random } from "../../../../test/interop/differential/random.ts";
import { DEFAULT_LIMITS } from "./limits.ts";
import { formatId, LARGEST_ID, makeId } from "./stream-id.ts";
import { Stream } from "./stream.ts";

const describeEntry = ({ id, fields }) => `${formatId(id)} ${fields.join()}`;

test.each([1, 2])("a stream agrees with an array under additions, deletions and trims, seed %i", (seed) => {
  const random = new Random(seed);
  const stream = new Stream();
  let model = [];
  for (let step = 0; step < 9000; step++) {
    const id = stream.lastId + random.pick([1n, 1n, 300n, 1n << 40n, 1n << 64n, 1n << 100n]);
    const fields = random.pick([
      ["f", `${step}`],
      ["f", "x".repeat(300)],
      ["g", "", "h", `${step}`],
    ]);
    stream.importEntries([{ id, fields }], DEFAULT_LIMITS);
    model.push({ id, fields });
    if (random.chance(0.2)) stream.delete(model.splice(random.int(0, model.length - 1), 1)[0].id);
  }
  expect(stream.trim({ threshold: 6000, approximate: false, limit: 0 })).toBe(model.length - 6000);
  expect(stream.trim({ threshold: model.at(-5000).id, approximate: false, limit: 0 })).toBe(1000);
  model = model.slice(-5000);

  for (const held of [stream, stream.clone()])
    expect([...held.exportEntries()].map(describeEntry)).toEqual(model.map(describeEntry));
  const backwards = Array.from(stream.range(model[10].id + 1n, model[4000].id, true), (entry) => formatId(entry.id));
  expect(backwards).toEqual(
    model
      .slice(11, 4001)
      .map((entry) => formatId(entry.id))
      .reverse(),
  );
});

test("a trim by ID goes on past a node whose deleted last entry was later", () => {
  const stream = new Stream();
  const add = (...ids) =>
    stream.importEntries(
      ids.map((id) => ({ id, fields: ["f", "v"] })),
      { ...DEFAULT_LIMITS, "stream-node-max-entries": 2 },
    );
  add(1n, 9n);
  stream.delete(9n);
  add(2n, 3n);
  expect(stream.trim({ threshold: 3n, approximate: false, limit: 0 })).toBe(2);
});

test("pending entries stay ordered and are counted in the stream's memory", () => {
  const stream = new Stream();
  const empty = stream.memory;
  const group = stream.addGroup("g", 0n, 0);
  const [even, odd] = [group.addConsumer("even", 0), group.addConsumer("odd", 0)];
  for (let step = 0; step < 1000; step++) group.assign(BigInt((step * 7) % 1000), even, 0, 1);
  for (let id = 1n; id < 1000n; id += 2n) group.assign(id, odd, 0, 2);
  expect(stream.memory).toBeGreaterThan(empty + 1000 * 100);

  group.removeConsumer(even);
  expect(Array.from(group.pending.from(0n), ({ id }) => Number(id))).toEqual(
    Array.from({ length: 500 }, (_, at) => at * 2 + 1),
  );
  stream.removeGroup(group);
  expect(stream.memory).toBe(empty);
});

test("IDs print exactly over all 128 bits", () => {
  expect([0n, makeId(5n, 2n ** 53n + 1n), LARGEST_ID].map(formatId)).toEqual([
    "0-0",
    "5-9007199254740993",
    "18446744073709551615-18446744073709551615",
  ]);
});

import { expect, test } from "@jest/globals";
import { Random } from "../../../../test/interop/differential/random.ts";
import { DEFAULT_LIMITS } from "./limits.ts";
import { formatId, LARGEST_ID, makeId } from "./stream-id.ts";
import { StreamBuilder } from "./stream-builder.ts";
import { Stream } from "./stream.ts";

const describeEntry = ({ id, fields }) => `${formatId(id)} ${fields.join()}`;

test.each([1, 2])("a stream agrees with an array under additions, deletions and trims, seed %i", (seed) => {
  const random = new Random(seed);
  const builder = new StreamBuilder(DEFAULT_LIMITS);
  const { stream } = builder;
  let model = [];
  for (let step = 0; step < 9000; step++) {
    const id = stream.lastId + random.pick([1n, 1n, 300n, 1n << 40n, 1n << 64n, 1n << 100n]);
    const fields = random.pick([
      ["f", `${step}`],
      ["f", "x".repeat(300)],
      ["g", "", "h", `${step}`],
    ]);
    builder.add({ kind: "entries", entries: [{ id, fields }] });
    model.push({ id, fields });
    if (random.chance(0.2)) stream.delete(model.splice(random.int(0, model.length - 1), 1)[0].id);
  }
  expect(stream.trim({ threshold: 6000, approximate: false, limit: 0 })).toBe(model.length - 6000);
  expect(stream.trim({ threshold: model.at(-5000).id, approximate: false, limit: 0 })).toBe(1000);
  model = model.slice(-5000);

  const [frozen, copy] = [stream.freeze(), stream.clone()];
  const backwards = Array.from(stream.range(model[10].id + 1n, model[4000].id, true), (entry) => formatId(entry.id));
  expect(backwards).toEqual(
    model
      .slice(11, 4001)
      .map((entry) => formatId(entry.id))
      .reverse(),
  );
  for (const { id } of model.filter((_, at) => at % 7 === 0)) stream.delete(id);
  builder.add({ kind: "entries", entries: [{ id: stream.lastId + 1n, fields: ["f", "later"] }] });
  for (const image of [frozen, copy.freeze()])
    expect([...image.nodes].flat().map(describeEntry)).toEqual(model.map(describeEntry));
});

test("a trim by ID goes on past a node whose deleted last entry was later", () => {
  const builder = new StreamBuilder({ ...DEFAULT_LIMITS, "stream-node-max-entries": 2 });
  const { stream } = builder;
  const add = (...ids) => builder.add({ kind: "entries", entries: ids.map((id) => ({ id, fields: ["f", "v"] })) });
  add(1n, 9n);
  stream.delete(9n);
  add(2n, 3n);
  expect(stream.trim({ threshold: 3n, approximate: false, limit: 0 })).toBe(2);
});

test.each([1, 2])("pending entries agree with a map in all three orders, and a frozen group stays, seed %i", (seed) => {
  const random = new Random(seed);
  const stream = new Stream();
  const empty = stream.memory;
  const group = stream.addGroup({ name: "g", lastDelivered: 0n, entriesRead: 0 });
  const consumers = ["a", "b"].map((name) => group.addConsumer(name, 0));
  /** In the order of the last change. */
  const model = new Map();
  const sorted = () => [...model.values()].sort((a, b) => (a.id < b.id ? -1 : 1));
  const listed = (deliveries) =>
    Array.from(deliveries, ({ id, consumer, time, count }) => `${id} ${consumer?.name} ${time} ${count}`);
  let frozen, before;
  for (let step = 0; step < 12_000; step++) {
    if (step === 8000) [frozen, before] = [group.freeze(), sorted()];
    const id = BigInt(step < 3000 ? step : random.int(0, 4000)) << 62n;
    const [consumer, count] = [random.pick([...consumers, undefined]), 2n ** 63n - BigInt(step + 1)];
    const delivery = { id, consumer, time: consumer ? 2 ** 40 + random.int(0, 20) : 0, count };
    const wasPending = model.delete(id);
    if (step > 6000 && random.chance(0.7)) expect(group.acknowledge(id)).toBe(wasPending);
    else if (model.set(id, delivery) && consumer) group.assign(id, consumer, delivery.time, count);
    else group.release(id, count);
  }
  expect(listed(group.deliveriesFrom(0n))).toEqual(listed(sorted()));
  expect(listed(group.oldestFirst())).toEqual(listed([...model.values()].sort((a, b) => a.time - b.time)));
  expect(listed(group.deliveriesFrom(0n, consumers[0]))).toEqual(
    listed(sorted().filter(({ consumer }) => consumer?.name === "a")),
  );
  expect(listed(frozen.pending)).toEqual(listed(before.map((delivery) => ({ ...delivery, consumer: undefined }))));
  expect(stream.memory).toBeGreaterThan(empty + model.size * 68);

  group.removeConsumer(consumers[0]);
  expect(listed(group.deliveriesFrom(0n))).toEqual(listed(sorted().filter(({ consumer }) => consumer?.name !== "a")));
  stream.removeGroup(group);
  expect([stream.memory, stream.version]).toEqual([empty, 10]);
});

test("IDs print exactly over all 128 bits", () => {
  expect([0n, makeId(5n, 2n ** 53n + 1n), LARGEST_ID].map(formatId)).toEqual([
    "0-0",
    "5-9007199254740993",
    "18446744073709551615-18446744073709551615",
  ]);
});

import { describe, expect, test } from "@jest/globals";
import * as fc from "fast-check";
import { RdbError, UnsupportedRdbError } from "./format.ts";
import { decodeLibraries, encodeLibraries, hasValidFooter, PayloadWriter, readPayload } from "./payload.ts";
import { RdbReader } from "./reader.ts";
import { createRestorableReader } from "./restorable.ts";
import { GatheredStream } from "./stream-image.ts";
import { RdbWriter } from "./writer.ts";

const bytes = (hex) => Buffer.from(hex.replaceAll(/\s/g, ""), "hex");
const file = (body, version = "0011") =>
  Buffer.concat([Buffer.from(`REDIS${version}`), bytes(`${body} ff ${"00".repeat(8)}`)]);

const streamValue = (image) => ({
  type: "stream",
  ...image,
  nodes: [image.nodes.flat()].filter((node) => node.length > 0),
});

/** Joins the parts of a collection into one. */
function gather(done) {
  const value = {};
  const stream = new GatheredStream();
  const add = (part) => {
    if (part.type === "stream") return stream.add(part.piece);
    for (const [name, field] of Object.entries(part)) {
      value[name] = Array.isArray(field) ? [...(value[name] ?? []), ...field] : field;
    }
  };
  return { add, finish: () => done(value.type ? value : streamValue(stream)) };
}

function readFile(content, chunkSize = content.length) {
  const keys = [];
  const reader = new RdbReader({
    library: (source) => keys.push({ library: source }),
    string: (key, value, { deadline }) => keys.push({ key: key.toText(), deadline, value: value.toText() }),
    collection: (key, _, { deadline }) => gather((value) => keys.push({ key, deadline, value })),
  });
  for (let at = 0; at < content.length; at += chunkSize) reader.push(content.subarray(at, at + chunkSize));
  reader.end();
  return keys;
}

function valueOf(payload) {
  let result;
  expect(hasValidFooter(payload)).toBe(true);
  readPayload(payload, 0, payload.length, {
    string: (value) => (result = value.toText()),
    collection: () => gather((value) => (result = value)),
  });
  return result;
}

function writeValue(writer, value) {
  if (typeof value === "string") return writer.text(value);
  if (value.type === "stream") return Array.from(writer.stream(value));
  writer.begin(value.type, value.items.length / (value.type === "hash" ? 2 : 1));
  value.items.forEach((item, index) => {
    writer.text(item);
    if (value.scores) writer.score(value.scores[index]);
  });
}

function writeFile(keys) {
  const writer = new RdbWriter();
  writer.auxiliary("redis-bits", 64);
  writer.startKeys(keys.length, 0);
  const chunks = keys.map(({ key, deadline, value }) => {
    writer.key(Buffer.from(key, "latin1"), 0, key.length, deadline);
    writeValue(writer, value);
    return writer.take();
  });
  return Buffer.concat([...chunks, writer.finish()]);
}

const text = fc.uint8Array({ maxLength: 100, size: "max" }).map((array) => Buffer.from(array).toString("latin1"));
const some = (element) => fc.array(element, { minLength: 1 });
const pairs = some(fc.tuple(fc.constantFrom("f", "g"), text)).map((list) => list.flat());
const stream = fc.array(fc.tuple(fc.bigInt({ min: 1n, max: 2n ** 123n }), pairs)).map((steps) => {
  let id = 0n;
  const entries = steps.map(([step, fields]) => ({ id: (id += step), fields }));
  const pending = entries.map((entry) => ({ id: entry.id, time: 5, count: 2n }));
  const consumers = [{ name: "c", seenTime: 7, activeTime: 7, held: entries.map((entry) => entry.id) }];
  const groups = [{ name: "g", lastDelivered: id, entriesRead: -1, pending, consumers, released: [] }];
  const counters = { length: entries.length, lastId: id, maxDeletedId: 0n, entriesAdded: entries.length };
  return streamValue({ nodes: [entries], firstId: entries[0]?.id ?? 0n, ...counters, groups });
});
const anyValue = fc.oneof(
  text,
  stream,
  fc.tuple(fc.constantFrom("list", "set", "hash"), pairs).map(([type, items]) => ({ type, items })),
  some(fc.double({ noNaN: true })).map((scores) => ({ type: "zset", items: scores.map(String), scores })),
);
const anyKeys = fc.array(
  fc
    .tuple(text, fc.oneof(fc.constant(-1), fc.maxSafeNat()), anyValue)
    .map(([key, deadline, value]) => ({ key, deadline, value })),
  { minLength: 1, maxLength: 5 },
);

describe("DUMP payloads of Redis 7.0", () => {
  const STREAM = `13 01 10 00000000000000010000000000000001 1d 1d000000 0a00 0101 0001 0101 816602 0001 0201 0001 0001
    817602 0401 ff 01 0101 0101 0000 01 01 0167 0101 81ffffffffffffffff 00 00 0a00 fc07c3b7a85652c3`;

  test.each([
    ["00 0568656c6c6f 0a00 6372df766534200a", "hello"],
    ["00 c13930 0a00 9d94ea2793fc08b9", "12345"],
    [
      "12 01 02 13 13000000 0400 816102 0101 dfff02 f1881303 ff 0a00 6ac892a679af9dac",
      { type: "list", items: ["a", "1", "-1", "5000"] },
    ],
    [
      "0b 14 04000000 03000000 01000000 02000000 70110100 0a00 85d5c1065b1dd055",
      { type: "set", items: ["1", "2", "70000"] },
    ],
    ["10 0d 0d000000 0200 816602 817602 ff 0a00 20f13d442354089d", { type: "hash", items: ["f", "v"] }],
    [
      "11 14 14000000 0400 816102 83312e3504 816202 0201 ff 0a00 fa02b425af188763",
      { type: "zset", items: ["a", "b"], scores: [1.5, 2] },
    ],
  ])("%s is read", (hex, expected) => {
    expect(valueOf(bytes(hex))).toEqual(expected);
  });

  test("a stream is written back byte for byte", () => {
    const writer = new PayloadWriter().start();
    writeValue(writer, valueOf(bytes(STREAM)));
    expect(writer.seal().take()).toEqual(bytes(STREAM));
  });

  test("a wrong or missing checksum is refused", () => {
    expect(hasValidFooter(bytes("00 0568656c6c70 0a00 6372df766534200a"))).toBe(false);
    expect(hasValidFooter(bytes("00 0568656c6c6f 0a00 0000000000000000"))).toBe(false);
    expect(hasValidFooter(bytes("0a00"))).toBe(false);
  });

  test("an empty collection is refused", () => {
    const writer = new PayloadWriter().start();
    writer.begin("set", 0);
    expect(() => valueOf(writer.seal().take())).toThrow("empty");
  });

  test("libraries read back", () => {
    expect(decodeLibraries(encodeLibraries(["a", "b"]))).toEqual(["a", "b"]);
  });
});

describe("older and newer encodings", () => {
  const ZIPLIST = "10 10000000 0d000000 0200 000161 03f3 ff";
  const NODE =
    "01 10 00000000000000010000000000000001 1d 1d000000 0a00 0101 0001 0101 816602 0001 0201 0001 0001 817602 0401 ff";
  const ID = (1n << 64n) | 1n;

  test.each([
    ["03 016b 02 0161 03312e35 0162 ff", { type: "zset", items: ["a", "b"], scores: [1.5, -Infinity] }],
    ["09 016b 07 01 0161 010062 ff", { type: "hash", items: ["a", "b"] }],
    [`0a 016b ${ZIPLIST}`, { type: "list", items: ["a", "2"] }],
    [`0c 016b ${ZIPLIST}`, { type: "zset", items: ["a"], scores: [2] }],
    [`0d 016b ${ZIPLIST}`, { type: "hash", items: ["a", "2"] }],
    [`0e 016b 02 ${ZIPLIST} ${ZIPLIST}`, { type: "list", items: ["a", "2", "a", "2"] }],
    ["12 016b 01 01 0178", { type: "list", items: ["x"] }],
    ["14 016b 0a 0a000000 0100 816102 ff", { type: "set", items: ["a"] }],
    [`0f 016b ${NODE} 01 0101 01 0167 0101 00 00`, { nodes: [[{ id: ID, fields: ["f", "v"] }]], entriesAdded: 1 }],
    [
      `15 016b ${NODE} 01 0101 0101 0000 01 01 0167 0101 01 00 01 0163 0700000000000000 0800000000000000 00`,
      { groups: [{ entriesRead: 1, consumers: [{ name: "c", seenTime: 7, activeTime: 8 }] }] },
    ],
    ["16 016b 02 05 0161 0162 00 0163 0164", { items: ["a", "b", "c", "d"], deadlines: [5, Infinity] }],
    ["18 016b 0900000000000000 01 05 0161 0162", { items: ["a", "b"], deadlines: [13] }],
    ["19 016b 0900000000000000 0f 0f000000 0300 816102 816202 0901 ff", { items: ["a", "b"], deadlines: [9] }],
  ])("%s", (body, value) => {
    expect(readFile(file(body), 1)).toMatchObject([{ key: "k", value }]);
  });

  test("attributes apply to the next key alone", () => {
    expect(readFile(file("f4 010101 fd 02000000 f805 f907 00 c001 c2ffffffff 00 0162 00"))).toEqual([
      { key: "1", deadline: 2000, value: "-1" },
      { key: "b", deadline: -1, value: "" },
    ]);
  });

  test("a file from before checksums ends at its last opcode", () => {
    expect(readFile(file("00 0161 0162", "0004").subarray(0, -8))).toHaveLength(1);
  });
});

describe("what cannot be held is refused by name", () => {
  test.each([
    [file("07 016b 81 45e25238df912c03"), "a module's value (ReJSON-RL)"],
    [file("f7 81 45e25238df912c03"), "a module's data (ReJSON-RL)"],
    [file("07 016b 81 bde72da2bb1eb400", "0014"), "a vector set"],
    [file("1c 016b", "0014"), "an array"],
    [file("f3 01", "0014"), "a module's data on a key"],
    [file("fe03 00 0161 0162"), "database 3"],
    [file("", "0015"), "RDB version 15"],
  ])("%#: %p", (content, message) => {
    expect(() => readFile(content)).toThrow(UnsupportedRdbError);
    expect(() => readFile(content)).toThrow(message);
  });

  test.each([
    ["00 016b 81 0000010000000000", "over the limit"],
    ["00 016b 80 1fffffff", "ends too early"],
    ["00 016b c3 01 80 1fffffff 00", "damaged LZF"],
    ["01 016b 81 0fffffffffffffff", "unknown string encoding"],
  ])("the false length in %s", (body, message) => {
    expect(() => readFile(file(body))).toThrow(message);
  });
});

describe("any file", () => {
  test("reads back, however it is cut into chunks", async () => {
    const property = fc.property(anyKeys, fc.integer({ min: 1, max: 300 }), (keys, chunkSize) => {
      expect(readFile(writeFile(keys), chunkSize)).toEqual(keys);
    });
    await fc.assert(property, { seed: 4, numRuns: 100 });
  });

  test("turns into payloads with the same values", async () => {
    const property = fc.property(anyKeys, (keys) => {
      const restored = [];
      const key = ({ key, deadline, payload }) => restored.push({ key: key.toString("latin1"), deadline, payload });
      createRestorableReader({ key, library() {} }).push(writeFile(keys));
      expect(restored.map(({ payload, ...rest }) => ({ ...rest, value: valueOf(payload) }))).toEqual(keys);
    });
    await fc.assert(property, { seed: 5, numRuns: 50 });
  });

  test("is refused when bytes after its header are changed or missing", async () => {
    const property = fc.property(anyKeys, fc.array(fc.nat(), { minLength: 20, maxLength: 20 }), (keys, places) => {
      const content = writeFile(keys);
      for (const place of places) {
        const at = 9 + (place % (content.length - 9));
        const damaged = Buffer.from(content);
        damaged[at] ^= 1 + (place % 255);
        expect(() => readFile(damaged)).toThrow(RdbError);
        expect(() => readFile(content.subarray(0, at))).toThrow(RdbError);
      }
    });
    await fc.assert(property, { seed: 6, numRuns: 60 });
  });
});

test("a large collection arrives in parts", () => {
  const items = Array.from({ length: 5000 }, (_, index) => String(index));
  const sizes = [];
  const reader = new RdbReader({ collection: () => ({ add: (part) => sizes.push(part.items.length), finish() {} }) });
  reader.push(writeFile([{ key: "k", deadline: -1, value: { type: "list", items } }]));
  expect(sizes).toEqual([1024, 1024, 1024, 1024, 904]);
});

test("the reader says where the file ended within a chunk", () => {
  const content = file("");
  const reader = new RdbReader({});
  expect(reader.push(content.subarray(0, 12))).toBe(12);
  expect(reader.push(Buffer.concat([content.subarray(12), Buffer.from("*1\r\n")]))).toBe(content.length - 12);
  expect(reader.done).toBe(true);
});

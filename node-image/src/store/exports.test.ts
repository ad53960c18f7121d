import { expect, test } from "@jest/globals";
import { unpackParcel } from "../migration/parcels.ts";
import { RdbReader } from "../protocol/rdb/reader.ts";
import { RdbWriter } from "../protocol/rdb/writer.ts";
import { slotOf } from "../protocol/slots.ts";
import { VictimPicker } from "./eviction.ts";
import { ExpirySweep } from "./expiry.ts";
import { Fence } from "./fences.ts";
import { Keyspace } from "./keyspace.ts";
import { RdbExport } from "./rdb-export.ts";
import { ValueType } from "./record.ts";
import { ParcelWriter, SlotExport } from "./slot-export.ts";
import { HashView } from "./types/hash-view.ts";
import { DEFAULT_LIMITS } from "./types/limits.ts";
import { ListView } from "./types/list-view.ts";
import { SetView } from "./types/set-view.ts";
import { Slice } from "./types/slice.ts";
import { SortedSetView } from "./types/sorted-set-view.ts";
import { Stream } from "./types/stream.ts";

const SLOT = slotOf(Buffer.from("t"));
const ONLY = [[SLOT, SLOT]];
const ELEMENTS = 5000;
const slice = (text) => new Slice().hold(String(text).padEnd(12, "."));

function write(keyspace, name, change) {
  keyspace.recycleEntries();
  const entry = keyspace.write(Buffer.from(`{t}${name}`));
  change(entry);
  entry.remeasure();
}

/** For each kind of large value, how to make its element `n`, or change it in `round`. */
const CHANGES = {
  hash: (entry, n, round) =>
    new HashView().open(entry).set(slice(n), slice(round), n % 3 ? Infinity : 9e12 + round + n),
  set(entry, n, round) {
    const set = new SetView().open(entry);
    if (!set.delete(slice(n)) || n % 2) set.add(slice(`${n}-${round}`.replace(/-0$/, "")));
  },
  zset(entry, n, round) {
    const zset = new SortedSetView().open(entry);
    if (!zset.find(slice(n))) zset.add(slice(n), n % 100);
    else if (n % 2) zset.rescore(slice(n), -round);
    else zset.delete(slice(n));
  },
  list(entry, n, round) {
    const list = new ListView().open(entry);
    list.insert([0, list.size, list.size >> 1][round === 0 ? 1 : n % 3], slice(n));
  },
  stream(entry, n, round) {
    if (!entry.exists) entry.setCollection(ValueType.stream, new Stream());
    const stream = entry.collection;
    if (round > 0) stream.delete(BigInt(n + 1));
    stream.append(stream.lastId + 1n, { count: 2, at: () => slice(n) }, DEFAULT_LIMITS);
  },
  string(entry, n, round) {
    if (!entry.exists) entry.setBytes(ValueType.string, Buffer.alloc(50 * ELEMENTS));
    entry.prepareEdit(50 * n, 50 * n + 1);
    entry.bytes[entry.start + 50 * n] = n + round;
  },
  replaced(entry, n, round) {
    if (n % 1000 === 0 || round > 0) entry.setBytes(ValueType.string, Buffer.alloc(200_000, n + round));
  },
};

function filled() {
  const keyspace = new Keyspace();
  for (const database of [1, 0]) {
    keyspace.select(database);
    for (let n = 0; n < 1000; n++) write(keyspace, n, (entry) => entry.setBytes(ValueType.string, Buffer.from(`${n}`)));
  }
  for (const [name, change] of Object.entries(CHANGES)) {
    write(keyspace, name, (entry) => {
      for (let n = 0; n < ELEMENTS; n++) change(entry, n, 0);
    });
  }
  return keyspace;
}

function churn(keyspace, round) {
  const spread = (salt, size) => (round * 7919 + salt * 104_729) % size;
  keyspace.select(round % 2);
  write(keyspace, spread(1, 1000), (entry) => entry.delete());
  write(keyspace, spread(2, 1500), (entry) => entry.setBytes(ValueType.string, Buffer.from("later")));
  keyspace.select(0);
  for (const [name, change] of Object.entries(CHANGES)) {
    for (let salt = 0; salt < 10; salt++)
      write(keyspace, name, (entry) => change(entry, spread(salt, ELEMENTS), round));
  }
}

/** What a snapshot holds, by key, while `meanwhile` runs between its steps. */
function contentOf(keyspace, meanwhile = () => {}) {
  const out = new RdbWriter(keyspace.version);
  const snapshot = new RdbExport(keyspace, out, false);
  const reader = new RdbReader({
    database: (index) => (database = index),
    string: (key, value) => content.set(`${database} ${key.toText()}`, value.toText()),
    collection(key) {
      const parts = [];
      const text = () => JSON.stringify(parts, (_, value) => (typeof value === "bigint" ? String(value) : value));
      return { add: (part) => parts.push(part), finish: () => content.set(`${database} ${key}`, text()) };
    },
  });
  const content = new Map();
  let database = 0;
  for (let round = 1, isDone = false; !isDone; round++) {
    meanwhile(keyspace, round);
    isDone = snapshot.step();
    while (snapshot.hasChunk) reader.push(snapshot.takeChunk(undefined));
  }
  reader.push(out.finish());
  reader.end();
  return content;
}

const differing = (a, b) => [...new Set([...a.keys(), ...b.keys()])].filter((key) => a.get(key) !== b.get(key));

test("a snapshot has large values as they were, and writes to them meanwhile are not lost either", () => {
  const [keyspace, twin] = [filled(), filled()];
  const before = contentOf(twin);
  const during = contentOf(keyspace, (_, round) => [keyspace, twin].forEach((each) => churn(each, round)));
  expect(before.size).toBe(2007);
  expect(differing(during, before)).toEqual([]);
  expect(differing(contentOf(keyspace), contentOf(twin))).toEqual([]);
  expect(differing(contentOf(keyspace), before)).toEqual(
    expect.arrayContaining(Object.keys(CHANGES).map((name) => `0 {t}${name}`)),
  );
});

test("a slot arrives in small parcels as it was when its export began, and stays hidden", () => {
  const [source, target] = [filled(), new Keyspace()];
  const before = contentOf(source);
  target.fences.change(ONLY, 0, Fence.hidden);
  const out = new ParcelWriter();
  const slot = new SlotExport(source, SLOT, out, false);
  for (let round = 1, isDone = false; !isDone; round++) {
    churn(source, round);
    isDone = slot.step();
    expect(out.size).toBeLessThan(200_000);
    out.seal((bytes, length) => unpackParcel(bytes.subarray(0, length), target, DEFAULT_LIMITS, 2));
  }
  expect(differing(contentOf(target), before)).toEqual([]);
  const scanned = [];
  target.scan(0, 10, ({ name }) => scanned.push(name));
  expect([target.size, target.countInSlot(SLOT), target.randomKey(), scanned]).toEqual([0, 0, undefined, []]);
  expect(source.databases.map(({ watchers }) => watchers)).toEqual([undefined, undefined]);
});

test.each(["held", "hidden"])("keys and fields of a %s slot neither expire nor are evicted", (fence) => {
  const keyspace = new Keyspace(1000);
  write(keyspace, "key", (entry) => {
    entry.setBytes(ValueType.string, Buffer.from("x"));
    entry.deadline = 1500;
  });
  write(keyspace, "hash", (entry) => new HashView().open(entry).set(slice(1), slice(1), 1500));
  const sweep = new ExpirySweep(keyspace);
  const leftAt = (now) => {
    keyspace.setTime(now);
    while (sweep.step());
    return keyspace.data.size;
  };
  keyspace.fences.change(ONLY, 0, Fence[fence]);
  expect(leftAt(2000)).toBe(2);
  expect(new VictimPicker(keyspace).pick("allkeys-lru", 5)).toBeUndefined();
  keyspace.fences.change(ONLY, Fence[fence], 0);
  expect(leftAt(4000)).toBe(0);
});

test("dropped keys are gone at once, from all but a snapshot that had begun, and never come back", () => {
  const keyspace = filled();
  const before = contentOf(keyspace);
  const during = contentOf(keyspace, (_, round) => (round === 2 ? keyspace.dropSlots(ONLY) : keyspace.sweep()));
  expect(differing(during, before)).toEqual([]);

  const other = filled();
  other.dropSlots(ONLY);
  expect([other.size, other.peek(Buffer.from("{t}1")).exists, contentOf(other).size]).toEqual([0, false, 0]);
  write(other, "new", (entry) => entry.setBytes(ValueType.string, Buffer.from("x")));
  expect([...contentOf(other).keys()]).toEqual(["0 {t}new"]);
  expect(other.usedMemory).toBeLessThan(1000);
});

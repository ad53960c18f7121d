import { describe, expect, test } from "@jest/globals";
import { Random } from "../../../test/interop/differential/random.ts";
import { Compaction } from "./compaction.ts";
import { VictimPicker } from "./eviction.ts";
import { ExpirySweep } from "./expiry.ts";
import { Expired, Keyspace } from "./keyspace.ts";
import { NEVER, ValueType } from "./record.ts";
import { Snapshot } from "./snapshot.ts";

const MIB = 1024 * 1024;
const valueOf = (entry) => entry.bytes.toString("latin1", entry.start, entry.end);

function open(keyspace, key) {
  keyspace.recycleEntries();
  return keyspace.write(Buffer.from(key));
}

function put(keyspace, key, value, deadline = NEVER) {
  const entry = open(keyspace, key);
  entry.setBytes(ValueType.string, Buffer.from(value));
  entry.deadline = deadline;
}

function contents(keyspace) {
  const found = new Map();
  keyspace.scan(0, Infinity, (entry) => found.set(entry.name, valueOf(entry)));
  return found;
}

function differences(actual, expected) {
  return [...new Set([...actual.keys(), ...expected.keys()])].filter((key) => actual.get(key) !== expected.get(key));
}

/** Applies one random change to a keyspace and to the Map that models it. */
function mutate(random, keyspace, model, nameOf) {
  const key = nameOf();
  const roll = random.fraction();
  if (roll < 0.6) {
    const value = String(random.int(0, 999)).repeat(random.chance(0.002) ? 20_000 : random.int(0, 30));
    put(keyspace, key, value);
    model.set(key, value);
  } else if (roll < 0.9) {
    open(keyspace, key).delete();
    model.delete(key);
  } else if (model.has(key) && !model.has(`${key}+`)) {
    const source = open(keyspace, key);
    source.moveTo(keyspace.write(Buffer.from(`${key}+`)));
    model.set(`${key}+`, model.get(key));
    model.delete(key);
  }
}

describe.each([
  ["spread over the slots", ""],
  ["under one hash tag", "{tag}"],
])("keys %s", (_, tag) => {
  function filled(seed, changes) {
    const random = new Random(seed);
    const keyspace = new Keyspace();
    const model = new Map();
    const change = (times) => {
      for (let i = 0; i < times; i++) mutate(random, keyspace, model, () => `${tag}${random.int(0, 20_000)}`);
    };
    change(changes);
    return { random, keyspace, model, change };
  }

  test("match a model, and leave no memory behind (seed 1)", () => {
    const { keyspace, model } = filled(1, 60_000);
    expect(keyspace.size).toBe(model.size);
    expect(differences(contents(keyspace), model)).toEqual([]);
    for (const key of model.keys()) open(keyspace, key).delete();
    expect([keyspace.size, keyspace.usedMemory]).toEqual([0, 0]);
  });

  test("are each scanned exactly once while the tables grow and shrink (seed 2)", () => {
    const { keyspace, change } = filled(2, 0);
    const stable = Array.from({ length: 2000 }, (_, n) => `${tag}stable${n}`);
    for (const key of stable) put(keyspace, key, "v");
    const seen = [];
    for (let cursor = 0, round = 0; round === 0 || cursor !== 0; round++) {
      cursor = keyspace.scan(cursor, 50, (entry) => entry.name.includes("stable") && seen.push(entry.name));
      if (round < 60) change(500);
      if (round === 70) for (let n = 0; n <= 20_000; n++) open(keyspace, `${tag}${n}`).delete();
    }
    expect([seen.length, new Set(seen)]).toEqual([stable.length, new Set(stable)]);
  });

  test("reach a snapshot as they were when it began, also after an aborted one (seed 3)", () => {
    const { keyspace, model, change } = filled(3, 30_000);
    const aborted = new Snapshot(keyspace.data, { visit() {}, preserve() {} });
    aborted.step();
    change(3000);
    aborted.abort();

    const expected = new Map(model);
    const saved = [];
    const save = (entry) => void saved.push([entry.name, valueOf(entry)]);
    const snapshot = new Snapshot(keyspace.data, { visit: save, preserve: save });
    while (!snapshot.step()) change(4);
    expect([saved.length, snapshot.size]).toEqual([expected.size, expected.size]);
    expect(differences(new Map(saved), expected)).toEqual([]);
    expect(differences(contents(keyspace), model)).toEqual([]);
  });

  test("expire without being asked for, and only when due", () => {
    const keyspace = new Keyspace(1000);
    const expired = [];
    keyspace.onExpired = (entry) => expired.push(entry.name);
    for (let n = 0; n < 9000; n++) put(keyspace, `${tag}${n}`, "v", [2000, 3000, NEVER][n % 3]);
    const sweep = new ExpirySweep(keyspace);
    for (const [now, left] of [
      [2000, 9000],
      [2001, 6000],
      [3001, 3000],
    ]) {
      keyspace.setTime(now);
      while (sweep.step());
      expect(keyspace.size).toBe(left);
    }
    expect(new Set(expired).size).toBe(6000);
    expect(keyspace.volatileSize).toBe(0);
  });
});

test("a snapshot outlives a flush", () => {
  const keyspace = new Keyspace();
  put(keyspace, "old", "1");
  const saved = [];
  const snapshot = new Snapshot(keyspace.data, { visit: (entry) => void saved.push(entry.name), preserve() {} });
  keyspace.replace();
  put(keyspace, "new", "2");
  while (!snapshot.step());
  expect(saved).toEqual(["old"]);
});

test.each([
  [Expired.keep, true, 1],
  [Expired.hide, false, 1],
  [Expired.delete, false, 0],
])("in mode %d an expired key is seen: %s", (mode, seen, size) => {
  const keyspace = new Keyspace(1000);
  put(keyspace, "k", "v", 999);
  keyspace.expired = mode;
  expect([keyspace.read(Buffer.from("k")).exists, keyspace.size]).toEqual([seen, size]);
});

test("compaction gives back what scattered deletions freed, and keeps the rest", () => {
  const keyspace = new Keyspace();
  const kept = new Map();
  const count = 100_000;
  for (let n = 0; n < count; n++) put(keyspace, `k${n}`, String(n).padEnd(1000, "x"));
  for (let n = 0; n < count; n++) {
    if (n % 10 === 0) kept.set(`k${n}`, String(n).padEnd(1000, "x"));
    else open(keyspace, `k${n}`).delete();
  }
  expect(keyspace.wastedMemory).toBeGreaterThan(80 * MIB);
  const compaction = new Compaction(keyspace);
  compaction.consider();
  while (compaction.step());
  expect(keyspace.wastedMemory).toBeLessThan(keyspace.usedMemory / 2);
  expect(differences(contents(keyspace), kept)).toEqual([]);
});

test("a record keeps its key, value and deadline through every change of form", () => {
  const keyspace = new Keyspace(0);
  for (const key of ["", "k", "k".repeat(32_767), "k".repeat(32_768)]) {
    for (const deadline of [NEVER, 5000]) {
      put(keyspace, key, "abc", deadline);
      for (const length of [4, 32_767, 32_768, 300_000, 5 * MIB, 3]) {
        open(keyspace, key).resize(length);
        const entry = open(keyspace, key);
        expect([entry.length, valueOf(entry).slice(0, 3), entry.deadline]).toEqual([length, "abc", deadline]);
      }
      open(keyspace, key).delete();
    }
  }
  expect(keyspace.usedMemory).toBe(0);
});

test("a pinned string stays as it was when its block goes to another", () => {
  const keyspace = new Keyspace();
  put(keyspace, "old", "a".repeat(200_000));
  const pinned = open(keyspace, "old").pinString();
  open(keyspace, "old").delete();
  put(keyspace, "new", "b".repeat(200_000));
  expect(Array.from(pinned.pieces(), ({ bytes }) => String(bytes)).join("") === "a".repeat(200_000)).toBe(true);
});

test("keys that were fetched ahead are found as any other, also after a flush", () => {
  const keyspace = new Keyspace();
  const names = Buffer.from("one two six");
  const found = () => [8, 0, 4].map((at) => keyspace.peek(names, at, at + 3).exists);
  put(keyspace, "two", "v");
  keyspace.lookahead.begin(keyspace.data, names);
  for (const at of [0, 4, 8]) keyspace.lookahead.add(at, at + 3);
  keyspace.lookahead.fetch();
  put(keyspace, "six", "v");
  expect(found()).toEqual([true, false, true]);
  keyspace.flushSelected();
  put(keyspace, "one", "v");
  expect(found()).toEqual([false, true, false]);
});

test("a full cache stays near its limit as its values change in size", () => {
  const limit = 256 * MIB;
  const keyspace = new Keyspace(0);
  const [picker, compaction] = [new VictimPicker(keyspace), new Compaction(keyspace)];
  let keys = 0;
  for (const size of [8000, 20_000, 300_000, 8000]) {
    const value = Buffer.alloc(size);
    for (let written = 0; written < 2 * limit; written += size) {
      open(keyspace, `k${keys++}`).setBytes(ValueType.string, value);
      while (keyspace.usedMemory > limit) picker.pick("allkeys-random", 1).delete();
      while (keyspace.usedMemory > 0.9 * limit && compaction.keepUp());
    }
  }
  // Nothing is given back here, so all that was ever touched is still resident.
  expect(keyspace.grownMemory).toBeLessThan(limit * 1.3);
});

describe("eviction", () => {
  function survivors(policy, prepare) {
    const keyspace = new Keyspace(0);
    keyspace.clock.countsUses = policy.endsWith("lfu");
    for (let n = 0; n < 1000; n++) put(keyspace, `cold${n}`, "v", 1e9);
    for (let n = 0; n < 1000; n++) put(keyspace, `hot${n}`, "v", 2e9);
    prepare?.(keyspace);
    const picker = new VictimPicker(keyspace);
    for (let n = 0; n < 500; n++) picker.pick(policy, 10).delete();
    return [...contents(keyspace).keys()].filter((key) => key.startsWith("hot")).length;
  }
  const useHotKeys = (keyspace) => {
    keyspace.setTime(10_000);
    for (let n = 0; n < 1000; n++) open(keyspace, `hot${n}`);
  };

  test.each(["allkeys-lru", "allkeys-lfu", "volatile-lru", "volatile-lfu"])("%s spares the keys in use", (policy) => {
    expect(survivors(policy, useHotKeys)).toBeGreaterThan(950);
  });

  test("volatile-ttl spares the keys that live longest", () => {
    expect(survivors("volatile-ttl")).toBeGreaterThan(950);
  });

  test("a random policy spares nobody", () => {
    expect(survivors("allkeys-random", useHotKeys)).toBeLessThan(900);
  });

  test("a volatile policy finds the one key with a deadline, and then none", () => {
    const keyspace = new Keyspace(0);
    for (let n = 0; n < 5000; n++) put(keyspace, `{tag}${n}`, "v", n === 77 ? 1e9 : NEVER);
    const picker = new VictimPicker(keyspace);
    const victim = picker.pick("volatile-random", 5);
    expect(victim.name).toBe("{tag}77");
    victim.delete();
    expect(picker.pick("volatile-random", 5)).toBeUndefined();
  });
});

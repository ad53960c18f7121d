import { describe, expect, test } from "@jest/globals";
import { Random } from "../../../../test/interop/differential/random.ts";
import { HashView } from "./hash-view.ts";
import { Draft } from "./holder.ts";
import { SetView } from "./set-view.ts";
import { Slice } from "./slice.ts";
import { SortedSetView } from "./sorted-set-view.ts";

const slice = (text) => new Slice().hold(String(text));
const names = (view) => Array.from({ length: view.size }, (_, index) => view.at(index).text());

describe.each([1])("against a model, seed %i", (seed) => {
  test("a hash grows over several pages, wears, and shrinks to nothing", () => {
    const random = new Random(seed);
    const draft = new Draft();
    const hash = new HashView().open(draft);
    const model = new Map();
    const disagreements = [];
    for (const writeShare of [0.9, 0.5, 0.1]) {
      for (let step = 0; step < 8000; step++) {
        const field = `f${random.int(0, 4000)}`;
        const value = "v".repeat(random.chance(0.01) ? random.int(250, 5000) : random.int(0, 20));
        const existed = model.has(field);
        const writes = random.chance(writeShare);
        if ((writes ? !hash.set(slice(field), slice(value)) : hash.delete(slice(field))) !== existed)
          disagreements.push(field);
        if (writes) model.set(field, value);
        else model.delete(field);
      }
      const held = names(hash).map((field) => [field, hash.find(slice(field)) && hash.value.text()]);
      expect(Object.fromEntries(held)).toEqual(Object.fromEntries(model));
      expect(held).toHaveLength(model.size);
    }
    expect(disagreements).toEqual([]);
    const memoryBefore = draft.collection.memory;
    for (const field of model.keys()) hash.delete(slice(field));
    expect(hash.size).toBe(0);
    expect(draft.collection.memory).toBeLessThan(memoryBefore / 2);
  });

  test("a sorted set keeps its ranks through splits and merges of its tree", () => {
    const random = new Random(seed);
    const zset = new SortedSetView().open(new Draft());
    const model = new Map();
    const ordered = () => [...model].sort(([a, x], [b, y]) => x - y || (a < b ? -1 : 1));
    for (const [steps, writeShare] of [
      [16_000, 1],
      [8000, 0.5],
      [40_000, 0],
    ]) {
      for (let step = 0; step < steps; step++) {
        const member = `m${random.int(0, 20_000)}`;
        const score = random.pick([random.int(-3, 300), random.fraction(), 2 ** 40]);
        const writes = random.chance(writeShare);
        if (!writes) zset.delete(slice(member));
        else if (zset.find(slice(member))) zset.rescore(slice(member), score);
        else zset.add(slice(member), score);
        if (writes) model.set(member, score);
        else model.delete(member);
      }
      for (const [member] of ordered().slice(100, 600)) model.delete(member);
      zset.deleteRanks(100, 500);

      const expected = ordered();
      expect(Array.from({ length: zset.size }, (_, rank) => `${zset.at(rank).text()},${zset.score}`).join()).toBe(
        expected.join(),
      );
      expect(expected.filter(([member], rank) => !zset.find(slice(member)) || zset.rank !== rank)).toEqual([]);
      expect(zset.countBelowScore(7, false)).toBe(expected.filter(([, score]) => score < 7).length);
      expect(zset.countBelowScore(7, true)).toBe(expected.filter(([, score]) => score <= 7).length);
    }
  });
});

test("a scan of a sorted set meets every member that stays, while most others leave and new ones take their rows", () => {
  const draft = new Draft();
  const zset = new SortedSetView().open(draft);
  for (let n = 0; n < 9000; n++) zset.add(slice(n % 9 === 0 ? `stays${n}` : `leaves${n}`), n % 9 === 0 ? 1 : -n % 97);
  const memoryBefore = draft.collection.memory;
  const seen = new Set();
  for (let row = zset.rows - 1; row >= 0; row = Math.min(row, zset.rows) - 1) {
    seen.add(zset.atRow(row)?.text());
    if (zset.countBelowScore(1, false) >= 3) zset.deleteRanks(0, 3);
    if (row % 50 === 0) zset.add(slice(`new${row}`), 2);
  }
  expect([...seen].filter((name) => name?.startsWith("stays"))).toHaveLength(1000);
  expect(draft.collection.memory).toBeLessThan(memoryBefore / 3);
  expect(draft.collection.clone().size).toBe(zset.size);
});

test.each([0, -0, 255, 256, -1, 0.1, 19.99, -83_886.08, 83_886.08, 0.001, 2 ** 31, -Infinity])(
  "the score %d is kept exactly",
  (score) => {
    const zset = new SortedSetView().open(new Draft());
    zset.add(slice("member"), score);
    expect(zset.find(slice("member")) && zset.score).toBe(score);
  },
);

test("names that are numbers take few bytes, and stay apart from their other spellings", () => {
  const numbers = ["10", "255", "256", "65536", "16777216", "2147483647"];
  const others = ["0", "9", "010", "+10", "-10", "10 ", "2147483648", "1e3"];
  const draft = new Draft();
  const hash = new HashView().open(draft);
  for (const name of numbers) hash.set(slice(name), slice(""));
  expect(draft.length).toBeLessThan(numbers.join("").length);
  for (const name of [...others, ...numbers]) hash.set(slice(name), slice(`of ${name}`));
  expect(names(hash)).toEqual([...numbers, ...others]);
  expect(names(hash).filter((name) => !hash.find(slice(name)) || hash.value.text() !== `of ${name}`)).toEqual([]);
});

test("a small set of integers is in numeric order over all 64 bits", () => {
  const ascending = [
    "-9223372036854775808",
    "-9223372036854775807",
    "-10",
    "-9",
    "0",
    "9",
    "10",
    "9223372036854775807",
  ];
  const set = new SetView().open(new Draft());
  for (const index of [4, 7, 0, 5, 2, 6, 1, 3]) set.add(slice(ascending[index]));
  expect(names(set)).toEqual(ascending);
});

test("a long value leaves a small hash packed, and a huge one does not", () => {
  const hash = new HashView().open(new Draft());
  hash.set(slice("a"), slice("x".repeat(500)));
  expect([hash.isCompact, hash.isPacked]).toEqual([false, true]);
  hash.set(slice("a"), slice("y".repeat(50_000)));
  expect([hash.size, hash.isPacked]).toEqual([1, false]);
  expect(hash.find(slice("a")) && hash.value.text()).toBe("y".repeat(50_000));
});

test("field names that many hashes share take a byte or two, and read back like any other", () => {
  const fields = [
    ...Array.from({ length: 110 }, (_, index) => `a shared field ${index}`),
    "x".repeat(130),
    "y".repeat(300),
  ];
  const drafts = Array.from({ length: 210 }, () => new Draft());
  const hash = new HashView();
  for (const field of fields) for (const draft of drafts) hash.open(draft).set(slice(field), slice(field.at(-1)));
  expect(drafts.at(-1).length).toBeLessThan(110 * 4 + 450);
  expect(drafts[0].length).toBeGreaterThan(110 * 16);
  for (const draft of [drafts[0], drafts.at(-1)]) {
    expect(names(hash.open(draft))).toEqual(fields);
    expect(fields.filter((field) => !hash.find(slice(field)) || hash.value.text() !== field.at(-1))).toEqual([]);
    expect(hash.find(slice("a shared field"))).toBe(false);
  }
});

test("a table counts at least the bytes that it holds, and not much more", () => {
  const draft = new Draft();
  const hash = new HashView().open(draft);
  for (let field = 10_000; field < 20_000; field++) hash.set(slice(field), slice("v".repeat(195)));
  expect(draft.collection.memory).toBeGreaterThan(10_000 * 200);
  expect(draft.collection.memory).toBeLessThan(10_000 * 260);
});

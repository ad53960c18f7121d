import { expect, test } from "@jest/globals";
import { Random } from "../../../../test/interop/differential/random.ts";
import { ValueType } from "../record.ts";
import { Draft } from "./holder.ts";
import { ListView } from "./list-view.ts";
import { Slice } from "./slice.ts";

const slice = (text) => new Slice().hold(text);
const items = (list) => Array.from({ length: list.size }, (_, index) => list.at(index).text());

test.each([1, 2, 3])("a list agrees with an array under changes at both ends and in the middle, seed %i", (seed) => {
  const random = new Random(seed);
  const draft = new Draft();
  const list = new ListView().open(draft);
  const model = [];
  for (let step = 1; step <= 12_000; step++) {
    const item = String(step).padEnd(random.chance(0.995) ? random.int(0, 300) : random.int(1000, 40_000), ".");
    const index = random.pick([0, model.length, random.int(0, model.length)]);
    const action = index === model.length ? 0 : random.int(0, step < 9000 ? 9 : 30);
    if (action < 8) {
      list.insert(index, slice(item));
      model.splice(index, 0, item);
    } else if (action === 8) {
      list.replace(index, slice(item));
      model[index] = item;
    } else list.remove(index, model.splice(index, random.chance(0.99) ? 1 : 300).length);

    if (step % 3000 !== 0) continue;
    expect(items(list).findIndex((held, at) => held !== model[at])).toBe(-1);
    expect(model.findLastIndex((wanted, at) => list.at(at).text() !== wanted)).toBe(-1);
    expect(new ListView().open(draft).size).toBe(model.length);
  }
});

test("a queue gives back the memory of what has left it", () => {
  const draft = new Draft();
  const list = new ListView().open(draft);
  const item = slice("x".repeat(100));
  for (let count = 0; count < 50_000; count++) list.insert(0, item);
  expect(draft.collection.memory).toBeGreaterThan(50_000 * 100);
  expect(draft.collection.memory).toBeLessThan(50_000 * 110);
  while (list.size > 1) list.remove(list.size - 1, 1);
  expect(draft.collection.memory).toBeLessThan(10_000);
});

test("a copy is independent", () => {
  const original = new Draft();
  const list = new ListView().open(original);
  for (let count = 0; count < 3000; count++) list.insert(count, slice(`item ${count}`));
  const before = items(list);
  const copy = new Draft();
  copy.setCollection(ValueType.list, original.collection.clone());
  list.replace(1500, slice("item none"));
  expect(items(list.open(copy))).toEqual(before);
});

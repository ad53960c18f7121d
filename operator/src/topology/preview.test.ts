import { expect, test } from "@jest/globals";
import { previewChange } from "./preview.ts";

const shards = [0, 1].map((index) => ({
  index,
  slotCount: 8192,
  nodes: [1, 0].map((ordinal) => ({ name: `c-${index}-${ordinal}`, keys: 1000 })),
}));

test("more shards and replicas: the slots, keys and members that it takes", () => {
  expect(previewChange({ shards }, { shards: 4, replicasPerShard: 1 })).toMatchObject({
    slots: 8192,
    keys: 1000,
    remove: [],
  });
  expect(previewChange({ shards }, { shards: 2, replicasPerShard: 2 })).toMatchObject({
    slots: 0,
    add: [0, 1].map((shard) => ({ shard, ordinal: 2 })),
  });
});

test("fewer: the highest shards and ordinals go, whatever their roles", () => {
  expect(previewChange({ shards }, { shards: 1, replicasPerShard: 0 })).toMatchObject({
    moves: [{ from: 1, to: 0, slots: 8192 }],
    remove: ["c-0-1", "c-1-0", "c-1-1"],
  });
});

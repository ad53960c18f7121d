import { expect, test } from "@jest/globals";
import { parseSpec } from "../api/manifest.ts";
import { changedFields, renderPlan } from "./plan-view.ts";

const PLAIN = { colour: false, columns: 100 };
const NOTHING = { name: "cache", changes: [], slots: 0, moves: [], add: [], remove: [], restart: [], notes: [] };

test("a default that is spelled out is no change", () => {
  const changes = changedFields(parseSpec({}), parseSpec({ shards: 3, placement: { zones: "Preferred" } }), "spec");
  expect(renderPlan(PLAIN, { ...NOTHING, changes })).toBe("cache already matches the manifest.");
});

test("lists changed fields, moves and pods", () => {
  const changes = changedFields(parseSpec({ shards: 2 }), parseSpec({ shards: 1, config: { hz: 20 } }), "spec");
  const moves = [{ from: 1, to: 0, slots: 8192 }];
  const plan = { ...NOTHING, changes, slots: 8192, keys: 50_000, moves, remove: ["cache-1-0"], restart: ["cache-0-0"] };
  expect(renderPlan(PLAIN, plan).split("\n").slice(2)).toEqual([
    "Change    spec.shards: 2 -> 1",
    '          spec.config.hz: (unset) -> "20"',
    "Move      8,192 slots with about 50,000 keys",
    "            8,192 slots from shard 1 to shard 0",
    "Remove    1 node: cache-1-0",
    "Restart   1 node: cache-0-0",
  ]);
});
